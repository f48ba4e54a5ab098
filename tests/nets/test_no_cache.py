import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT


@pytest.mark.slow
def test_a_recurrent_network_trains_where_numba_has_nowhere_to_cache(tmp_path):
    shutil.copytree(ROOT / "nets", tmp_path / "nets", ignore=shutil.ignore_patterns("__pycache__"))
    blocked = tmp_path / "nets/__pycache__"
    blocked.touch()  # a file in the way stops even root
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    code = (
        "import nets, numpy as np; x = np.linspace(0, 1, 50);"
        "net = nets.fit(x[:, None], x, hidden=2, kind='elman', precision='float64', epochs=20);"
        "print(nets.__file__, abs(net.predict(x[:, None]) - x).max() < 0.1)"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | homes, text=True
    )
    assert printed.split() == [str(tmp_path / "nets/__init__.py"), "True"]
