"""This module opens model files, of one series or of a fleet."""

from pathlib import Path

from evolve import storage
from evolve.errors import InputError
from evolve.load.fleet.model import FleetModel
from evolve.load.fleet.model_file import FleetFile, read_by_lines
from evolve.load.model import saving
from evolve.load.model.model import Model
from evolve.load.model.model_file import FORMAT, ModelFile
from evolve.spec import validated


def load_model(path: str | Path) -> Model:
    """Open a model that `Model.save` wrote as JSON."""
    stored = read(Path(path))
    model = FleetModel(stored) if isinstance(stored, FleetFile) else Model(stored)
    model._parents = (saving.stamp(Path(path)),)
    return model


def read(path: Path) -> ModelFile | FleetFile:
    """Read and validate a model file, and return its stored form."""
    if path.suffix.lower() == ".onnx":
        raise InputError(f"{path} is for an ONNX runtime. Here, use a model saved as .json.")
    if path.is_dir():
        raise InputError(
            f"{path} is a folder. If it is a run, make a model with evolve pick first."
        )
    stored = storage.check_versioned(
        read_by_lines(path) or storage.read_json(path, "model file"), path, "model file", FORMAT
    )
    try:
        return validated(FleetFile, stored) if "series" in stored else validated(ModelFile, stored)
    except InputError as error:
        raise InputError(
            f"{path} is damaged, or is not a model file: {str(error)[:200]} "
            "Restore it, or make it again with evolve pick."
        ) from None
