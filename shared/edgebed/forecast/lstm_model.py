"""The thesis's network (section 4.1): LSTM 64, LSTM 32, dropout, one ReLU output; Adam on the mean squared error."""

import os
import threading
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from edgebed.errors import UserError
from edgebed.model.catalog import Floats

FORMAT = 1
BATCH = 256
_DROPOUT = 0.2  # the thesis gives no rate
_LEARNING_RATE = 0.003

Examples = tuple[Floats, Floats]
_in_use = threading.Lock()


def require_extra() -> None:
    if not (find_spec("keras") and find_spec("jax")):
        raise UserError("forecast=lstm needs the extra `lstm`: pip install '.[lstm]' in edgebed's folder")


def build(steps: int, seed: int) -> Any:
    os.environ["KERAS_BACKEND"] = "jax"
    import keras

    def start(place: int) -> dict[str, Any]:
        return {"kernel_initializer": keras.initializers.GlorotUniform((seed + place) % 2**31)}

    def lstm(units: int, place: int, **more: Any) -> Any:
        recurrent = keras.initializers.Orthogonal(seed=(seed + place) % 2**31)
        return keras.layers.LSTM(units, recurrent_initializer=recurrent, seed=0, **start(place), **more)

    # Targets are scaled to a mean of 1. Starting there keeps the ReLU from dying at once.
    output = keras.layers.Dense(1, activation="relu", bias_initializer="ones", **start(2))
    layers = [
        lstm(64, 0, return_sequences=True),
        lstm(32, 1),
        keras.layers.Dropout(_DROPOUT, seed=seed % 2**31),
        output,
    ]
    model = keras.Sequential([keras.Input((steps, 1)), *layers])
    model.compile(keras.optimizers.Adam(_LEARNING_RATE), "mean_squared_error")
    model.optimizer.build(model.trainable_variables)
    return model


@cache
def _compiled(steps: int) -> Any:
    """Compiling takes longer than training, so all regions' weights take turns in one compiled model."""
    return build(steps, 0)


def _state_of(model: Any) -> list[Any]:
    return [np.array(variable.value) for variable in (*model.variables, *model.optimizer.variables)]


class LstmModel:
    def __init__(self, steps: int, seed: int) -> None:
        self._steps = steps
        self._random = np.random.default_rng(seed)
        self._state = _state_of(build(steps, seed))
        self._scale = 1.0

    def fit(self, training: Examples, validation: Examples, epochs: int) -> None:
        """Keeps the epoch that does best on the validation examples."""
        inputs, targets = training
        self._scale = max(float(targets.mean()), 1e-9)
        best = np.inf
        with self._loaded(with_optimizer=True) as model:
            for _ in range(epochs):
                batches = -(-len(targets) // BATCH)
                for rows in np.resize(self._random.permutation(len(targets)), (batches, BATCH)):
                    model.train_on_batch(inputs[rows, :, None], targets[rows] / self._scale)
                loss = float(np.mean((self._predicted(model, validation[0]) - validation[1]) ** 2))
                if loss < best:
                    best, self._state = loss, _state_of(model)

    def predict(self, inputs: Floats) -> Floats:
        with self._loaded(with_optimizer=False) as model:
            return self._predicted(model, inputs)

    def save(self, path: Path, kind: str) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, *self._state, identity=self._identity(kind), scale=self._scale)

    def load(self, path: Path, kind: str) -> None:
        try:
            with np.load(path, allow_pickle=False) as saved:
                if str(saved["identity"]) != self._identity(kind):
                    raise UserError(f"{path} holds a model of {saved['identity']}, not of {self._identity(kind)}")
                self._state = [saved[f"arr_{place}"].reshape(each.shape) for place, each in enumerate(self._state)]
                self._scale = float(saved["scale"])
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise UserError(f"{path}: cannot be read as a saved model: {error}") from None

    def _identity(self, kind: str) -> str:
        return f"format {FORMAT}, input={kind}, {self._steps} steps"

    @contextmanager
    def _loaded(self, *, with_optimizer: bool) -> Iterator[Any]:
        with _in_use:
            model = _compiled(self._steps)
            variables = (*model.variables, *(model.optimizer.variables if with_optimizer else ()))
            for variable, value in zip(variables, self._state, strict=False):
                variable.assign(value)
            yield model

    def _predicted(self, model: Any, inputs: Floats) -> Floats:
        """Each distinct input once, in batches of one shape: every new shape would be compiled again."""
        distinct, places = np.unique(inputs, axis=0, return_inverse=True)
        batches = np.resize(distinct, (-(-len(distinct) // BATCH), BATCH, self._steps, 1))
        outputs = np.concatenate([model.predict_on_batch(batch)[:, 0] for batch in batches])
        predicted: Floats = outputs[places].astype(np.float64) * self._scale
        return predicted
