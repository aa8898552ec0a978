"""Formulas on real tables, against R's model.matrix with glmnet."""

import pandas as pd
import pytest
import scipy.sparse as sp
from live import needs_r, r  # noqa: F401
from numpy.testing import assert_allclose

from glmalo import glmnet
from glmalo._input.features import read_new_rows


@pytest.mark.usefixtures("needs_r")
@pytest.mark.parametrize(
    ("table", "family", "formula"),
    [
        (
            "MASS::Cars93[-(23:24)]",
            "gaussian",
            "log(Price) ~ Horsepower * Type + bs(Weight, 5)"
            " + Origin:DriveTrain + poly(MPG.city, 2)",
        ),
        ("MASS::Pima.te", "binomial", "type ~ (glu + bmi + age)^2 + scale(ped) + I(npreg^2)"),
        (
            "transform(MASS::Insurance, District = paste0('d', District))",
            "poisson",
            "Claims ~ District + Group * Age + offset(log(Holders))",
        ),
        (
            "survival::veteran",
            "cox",
            "Surv(time + age / 1000 + karno / 1e6 + diagtime / 1e4, status)"
            " ~ celltype * karno + bs(age, 4) + log(diagtime)",
        ),
    ],
    ids=["cars", "diabetes", "insurance", "veterans"],
)
def test_real_tables_against_model_matrix_and_glmnet(table, family, formula, tmp_path):
    """The last rows are new to the fit, and some lie beyond its splines' knots."""
    x, names, lambdas, beta, link = r(
        f"""
        bs <- splines::bs; Surv <- survival::Surv
        utils::write.csv({table}, file, row.names = FALSE)
        d <- utils::read.csv(file, stringsAsFactors = TRUE); old <- seq_len(nrow(d) - 12)
        frame <- model.frame({formula}, d[old, ]); all <- model.frame(terms(frame), d)
        levels <- lapply(Filter(is.factor, frame[-1]), contrasts, contrasts = FALSE)
        x <- model.matrix(terms(frame), all, if (length(levels)) levels)[, -1]
        fit <- suppressWarnings(glmnet::glmnet(
            x[old, ], model.response(frame), family, offset = model.offset(frame), alpha = 0.5,
            nlambda = 10, lambda.min.ratio = 0.02, thresh = 1e-15))
        link <- predict(fit, x, newoffset = model.offset(all))
        list(unname(x), colnames(x), fit$lambda, unname(as.matrix(fit$beta)), unname(link))""",
        file=str(tmp_path / "table.csv"),
        family=family,
    )
    data = pd.read_csv(tmp_path / "table.csv", keep_default_na=False)
    grid = {"alpha": 0.5, "nlambda": 10, "lambda_min_ratio": 0.02, "thresh": 1e-16}
    fit = glmnet(formula, data=data[:-12], family=family, **grid)
    ours = [name.replace(" ** ", "^") for name in fit.variable_names]
    assert sorted(ours) == sorted(names)
    order = [list(names).index(name) for name in ours]
    assert_allclose(
        sp.csc_array(read_new_rows(data, fit._preprocessor).matrix).toarray(),
        x[:, order],
        atol=1e-9,
    )
    assert_allclose(fit.lambda_, lambdas, 1e-6)
    spread = x.std(axis=0)[order, None]
    assert_allclose(fit.beta.toarray() * spread, beta[order] * spread, atol=1e-4)
    assert_allclose(fit.predict(data), link, atol=1e-4)
