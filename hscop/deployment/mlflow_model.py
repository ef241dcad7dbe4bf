"""A rule in MLflow's model format. As the Python export, it needs neither pickle nor hscop."""

import json
import platform
from importlib import metadata

from hscop.deployment.python import to_python
from hscop.model.file import Model
from hscop.study.encoding import feature_origins

# MLflow imports it under its name, so all models in a process share it. A change needs a new name.
_LOADER_NAME = "hscop_loader_1"
_LOADER = """\
import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd


class Rule:
    def __init__(self, folder):
        self.model = json.loads(Path(folder, "model.json").read_text(encoding="utf-8"))
        self.decide = runpy.run_path(str(Path(folder, "rule.py")))["predict"]

    def predict(self, rows, params=None):
        rows = pd.DataFrame(rows)
        if not self.model["named"]:
            rows = rows.set_axis(self.model["columns"], axis=1)
        rows = rows.rename(columns=str).astype(object).to_dict("records")
        return np.array([self.decide(row) for row in rows])


def _load_pyfunc(folder):
    return Rule(folder)
"""
_THROUGH_HSCOP = """\
from pathlib import Path

import hscop

rule = hscop.load(Path(__file__).with_name("model.json"))


def predict(row):
    return rule.predict({name: [value] for name, value in row.items()})[0]
"""
_TYPES = {bool: "boolean", int: "long", float: "double", str: "string"}


def mlflow_files(model: Model) -> dict[str, str]:
    """Texts by their paths. JSON serves as YAML. A plugin's rule without a formula needs hscop."""
    has_formula = model.rule.formula() is not None
    packages = [f"{name}=={metadata.version(name)}" for name in ("mlflow", "numpy", "pandas")]
    python = platform.python_version()
    flavour = {
        "loader_module": _LOADER_NAME,
        "code": "code",
        "data": "data",
        "env": {"conda": "conda.yaml", "virtualenv": "python_env.yaml"},
        "python_version": python,
    }
    documents = {
        "MLmodel": {"flavors": {"python_function": flavour}, "signature": _signature(model)},
        "python_env.yaml": {"python": python, "dependencies": ["-r requirements.txt"]},
        "conda.yaml": {
            "name": "rule",
            "channels": ["conda-forge"],
            "dependencies": [f"python={python}", "pip", {"pip": packages}],
        },
    }
    return {name: json.dumps(document, indent=1) for name, document in documents.items()} | {
        "requirements.txt": "\n".join([*packages, ""]),
        f"code/{_LOADER_NAME}.py": _LOADER,
        "data/rule.py": to_python(model) if has_formula else _THROUGH_HSCOP,
        "data/model.json": model.to_json(),
    }


def _signature(model: Model) -> dict[str, str | None]:
    """Any type will do, since MLflow would refuse whole numbers as doubles, and 1 as true."""
    origins = feature_origins(model.encoders)
    used = dict.fromkeys(origins[feature][0].name for feature in model.rule.used_features())
    inputs = [{"type": "any", "name": name, "required": True} for name in used]
    if not model.named:
        inputs = [{"type": "any", "required": True}] * len(model.columns)
    kind = max(map(type, model.actions), key=list(_TYPES).index)
    outputs = [{"type": _TYPES[kind], "required": True}]
    return {"inputs": json.dumps(inputs) if inputs else None, "outputs": json.dumps(outputs)}
