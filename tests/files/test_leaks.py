"""Training rows reach neither a saved result, nor another reader, nor their own score."""

import os
import pickle
import stat
import sys
import threading

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from problems import simulate
from sklearn.model_selection import GroupKFold, KFold

import glmalo
from glmalo import alo_glmnet, families
from glmalo._files import archive
from glmalo.estimators import GlmnetClassifier, GlmnetCox, GlmnetRegressor

X, Y, _ = simulate("gaussian", 200)
on_unix = pytest.mark.skipif(sys.platform == "win32", reason="it needs Unix's modes and pipes")


@pytest.mark.parametrize(
    "fit",
    [
        glmalo.glmnet,
        glmalo.cv_glmnet,
        glmalo.ic_glmnet,
        glmalo.stability_selection,
        alo_glmnet,
        lambda x, y, **options: alo_glmnet(x, y, alpha=[0.5, 1], relax=True, **options),
        lambda x, y, **options: alo_glmnet(x, y, families.huber(), **options),
        lambda x, y, weights, **options: GlmnetRegressor(**options).fit(x, y, weights),
    ],
)
def test_a_result_holds_no_rows(fit):
    sizes = []
    for n in 300, 3000:
        x, y, _ = simulate("gaussian", n)
        weights = np.random.default_rng(0).uniform(1, 2, n)
        data = pickle.dumps(fit(x, y, weights=weights, nlambda=4))
        assert not any(value.tobytes() in data for value in np.r_[y, weights, x[:, 0]][::7])
        sizes.append(len(data))
    assert sizes[1] < sizes[0] + 3000  # under a byte for each row


@pytest.mark.parametrize("level", [0.5, 0.9, 0.95, 0.995])
@pytest.mark.parametrize("store", [np.asarray, lambda x: da.from_array(x, (64, -1))])
def test_intervals_are_conformal_without_the_rows(store, level):
    options = {"lambda_": [1, 0.3, 0.1], "method": "newton", "thresh": 1e-12}
    errors = abs(Y - alo_glmnet(X, Y, keep=True, **options).fit_preval[:, 1])
    expected = np.sort(errors)[int(np.ceil(level * 201)) - 1]
    saved = pickle.loads(pickle.dumps(alo_glmnet(store(X), Y, **options)))
    low, high = saved.predict_interval(X[:1], 0.3, level)[0]
    assert 1 - 1e-5 <= (high - low) / 2 / expected < 1.023


def test_one_heavy_row_does_not_narrow_the_intervals():
    x, y, _ = simulate("gaussian", 2200)
    weights = np.ones(200)
    weights[abs(y[:200] - alo_glmnet(x[:200], y[:200]).predict(x[:200])).argmin()] = 1e4
    with pytest.warns(glmalo.GlmaloWarning, match="not reliable"):
        alo = alo_glmnet(x[:200], y[:200], weights=weights, method="newton")
    low, high = alo.predict_interval(x[200:], "lambda_min").T
    assert np.mean((low < y[200:]) & (y[200:] < high)) > 0.86


def test_keep_does_not_change_the_curve_on_dask():
    x, y, _ = simulate("gaussian", 40, 30)
    plain, kept = (alo_glmnet(da.from_array(x), y, nlambda=6, keep=k) for k in (False, True))
    assert_allclose(plain.cvm, kept.cvm)
    assert plain.fit_preval is plain.loss is plain.leverage is None


@on_unix
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o666])
def test_a_draft_has_the_mode_of_its_file_from_the_first_byte(mode, tmp_path, monkeypatch):
    (path := tmp_path / "fit").touch()
    path.chmod(mode)
    seen, write = [], archive._write

    def watched(result, file):
        seen.append(stat.S_IMODE(os.fstat(file.fileno()).st_mode))
        write(result, file)

    monkeypatch.setattr(archive, "_write", watched)
    glmalo.glmnet(X, Y).save(path)
    assert seen == [mode] and stat.S_IMODE(path.stat().st_mode) == mode


@on_unix
def test_a_file_that_may_not_be_written_to_is_spared(tmp_path, monkeypatch):
    fit, user = glmalo.glmnet(X, Y), os.geteuid()
    tmp_path.chmod(0o777)
    (tmp_path / "fit").write_text("old")
    (tmp_path / "fit").chmod(0o444)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os.path, "realpath", os.fspath)  # Only root may enter the folders above.
    os.seteuid(user or 65534)
    try:
        with pytest.raises(PermissionError, match="'fit'"):
            fit.save("fit")
    finally:
        os.seteuid(user)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@on_unix
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = threading.Thread(target=lambda: (tmp_path / "fit").write_bytes(pipe.read_bytes()))
    reader.start()
    (fit := glmalo.glmnet(X, Y)).save(pipe)
    reader.join()
    assert pipe.is_fifo() and glmalo.load(tmp_path / "fit").dim == fit.dim


def test_criteria_refuse_clusters():
    frame = pd.DataFrame(X).add_prefix("v").assign(y=Y, who=np.arange(200) // 4)
    with pytest.raises(ValueError, match="clusters have no information criterion"):
        glmalo.ic_glmnet("y ~ . + cluster(who)", frame)
    with pytest.raises(ValueError, match="clusters have no information criterion"):
        glmalo.ic_glmnet(X, Y, clusters=frame["who"])


@pytest.mark.filterwarnings("ignore:The groups parameter is ignored")
@pytest.mark.parametrize(
    ("estimator", "kind"),
    [(GlmnetRegressor, "gaussian"), (GlmnetClassifier, "binomial"), (GlmnetCox, "cox")],
)
def test_estimators_never_drop_groups_or_weights(estimator, kind):
    x, y, _ = simulate(kind)
    groups = np.arange(80) % 16
    assert estimator(cv=list(GroupKFold(4).split(x, y, groups))).fit(x, y, groups=groups)
    for cv in KFold(4), list(KFold(4).split(x)):
        with pytest.raises(ValueError, match="cv ignores groups: split 0 has rows of 0"):
            estimator(cv=cv).fit(x, y, groups=groups)
    with pytest.raises(ValueError, match="give them to fit as groups"):
        estimator(options={"clusters": groups}).fit(x, y)
    with pytest.raises(ValueError, match="use only one"):
        estimator(options={"weights": 1 + groups}).fit(x, y, sample_weight=2 + groups)
