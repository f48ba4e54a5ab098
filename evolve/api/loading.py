"""This module opens model files, of one series or of a fleet."""

from pathlib import Path

from evolve import storage
from evolve.errors import InputError
from evolve.load.fleet.model import FleetModel
from evolve.load.fleet.model_file import FleetFile, read_by_lines
from evolve.load.model import saving
from evolve.load.model.model import Model
from evolve.load.model.model_file import ModelFile, parsed
from evolve.load.model.older_formats import FORMAT


def load_model(path: str | Path) -> Model:
    """Open a model that `Model.save` wrote as JSON."""
    path = Path(path)
    if path.suffix.lower() == ".onnx":
        raise InputError(f"{path} is for an ONNX runtime. Here, use a model saved as .json.")
    if path.is_dir():
        raise InputError(
            f"{path} is a folder. If it is a run, make a model with evolve pick first."
        )
    stored = storage.check_versioned(
        read_by_lines(path) or storage.read_json(path, "model file"), path, "model file", FORMAT
    )
    model: Model
    if "series" in stored:
        model = FleetModel(parsed(FleetFile, stored, str(path)))
    else:
        model = Model(parsed(ModelFile, stored, str(path)))
    model._parents = (saving.stamp(path),)
    return model
