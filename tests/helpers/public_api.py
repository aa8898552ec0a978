"""The public Python API as plain data, so that it can be compared with its snapshot."""

import dataclasses
import inspect

import numpy as np
from results import FRAME, LABELS, MAKERS, TIMES, X, Y

import glmalo
import glmalo.estimators as estimators
import r_compat

MODULES = [glmalo, glmalo.families, estimators, r_compat]


def _fitted(estimator, *data):
    return lambda: estimator.fit(*data)


def _survival():
    return glmalo.survfit(MAKERS["cox"](), 0.1, X, TIMES)


# What users hold and pickle, beside the results that can be saved
OTHERS = {
    "regressor": _fitted(estimators.GlmnetRegressor(nlambda=4, method="exact"), FRAME, Y),
    "classifier": _fitted(estimators.GlmnetClassifier(nlambda=4, cv=3), FRAME, LABELS),
    "kernel regressor": _fitted(estimators.KernelLassoRegressor(gamma=0.1, cv=3), FRAME, Y),
    "graph estimator": _fitted(estimators.GraphicalLasso(rho=0.2), FRAME.assign(g=LABELS)),
    "cox estimator": _fitted(estimators.GlmnetCox(nlambda=4, cv=3), FRAME, TIMES),
    "confusion": lambda: glmalo.confusion_glmnet(X[:, 0], newy=Y > 4),
    "roc": lambda: glmalo.roc_glmnet(X[:, 0], newy=Y > 4),
    "model matrix": lambda: glmalo.make_x(FRAME.assign(g=LABELS)),
    "survival": _survival,
    "rows": lambda: MAKERS["alo"]().rows(),
    "edge": lambda: MAKERS["graph"]().edges[0],
    "family": lambda: glmalo.families.negative_binomial(2, "sqrt"),
}


ESTIMATORS = {name: make for name, make in OTHERS.items() if name.endswith(("or", "er"))}


def other_numbers(value):
    """What users get from one of OTHERS."""
    if isinstance(value, estimators.GraphicalLasso):
        return [value.mahalanobis(FRAME.assign(g=LABELS))]
    if hasattr(value, "predict"):
        return [getattr(value, "predict_proba", value.predict)(FRAME)]
    if isinstance(value, glmalo.families.GlmFamily):
        return [value.deviance(abs(Y), abs(X[:, 0]))]
    fields = value if isinstance(value, tuple) else vars(value).values()
    return [field for field in fields if isinstance(field, np.ndarray | float)]


def _parameters(function):
    """The signature, without its types."""
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def _public(names):
    """scikit-learn adds the methods that end in "_request"."""
    return sorted(name for name in names if name[0] != "_" and not name.endswith("_request"))


def _members(kind):
    """Those that glmalo defines, and not scikit-learn or tuple."""
    own = [base for base in kind.__mro__ if base.__module__.startswith(("glmalo", "r_compat"))]
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return _public({name for base in own for name in vars(base)} | {f.name for f in fields})


def _is_made_by_users(kind):
    plain = dataclasses.is_dataclass(kind) or issubclass(kind, tuple)
    return plain and not hasattr(kind, "save")


def describe():
    """Each callable's parameters, and each object's fields, by name."""
    signatures, fields = {}, {}
    for module in MODULES:
        fields[module.__name__] = sorted(module.__all__)
        for name in module.__all__:
            value, label = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isfunction(value) or (inspect.isclass(value) and _is_made_by_users(value)):
                signatures[label] = _parameters(value)
            if inspect.isclass(value):
                fields[label] = _members(value)
                for member in fields[label]:
                    method = getattr(value, member, None)
                    if inspect.isfunction(method):
                        signatures[f"{label}.{member}"] = _parameters(method)
    relaxed = MAKERS["relaxed"]().relaxed
    for value in relaxed, relaxed.statlist[0]:
        fields[type(value).__name__] = _members(type(value))
    for name, make in OTHERS.items():
        if hasattr(estimator := make(), "fit"):
            fields[f"fitted {name}"] = _public(vars(estimator))
    return {"signatures": signatures, "fields": fields}
