\name{effect.frame}
\alias{effect.frame}
\alias{survival.at}
\title{One model's effects, and its survival at given times}
\description{
  \code{effect.frame} gives each level of a formula's factors against a reference level.
  \code{survival.at} gives the chance of having no event, from a Cox fit alone.
}
\usage{
effect.frame(object, s = NULL, reference = NULL, exponentiate = FALSE, gamma = NULL,
             reference.class = NULL, zeros = FALSE)
survival.at(object, newx, times, s = NULL, gamma = NULL, newoffset = NULL,
            newstrata = NULL, covariates = NULL)
}
\arguments{
  \item{object}{A path, or a tuned result.}
  \item{s, gamma}{One value of each. A tuned result takes \code{"lambda.1se"} by default, and also
    \code{"lambda.min"} or \code{"lambda.paired"}.}
  \item{reference}{A level for any of the factors, by name. The others take their first.}
  \item{exponentiate}{Give ratios of odds, rates or hazards.}
  \item{reference.class}{For a multinomial fit, the class against which odds are taken; by default the first.}
  \item{zeros}{Also list the terms that are not in the model.}
  \item{newx, newoffset, newstrata, covariates}{The rows to predict. A formula finds its offset and strata in \code{newx}.}
  \item{times}{Within the training rows' follow-up.}
}
\value{
  \code{effect.frame} gives a data frame with \code{term}, \code{variable}, \code{level}, \code{reference}
  and \code{estimate}. A level has its weighted \code{count}, and its \code{exposure}: the time at risk, or
  the sum of \code{exp(offset)}. \code{survival.at} gives a matrix, rows by times.
}
\examples{
fit <- glmnet(breaks ~ wool + tension, warpbreaks, family = "poisson")
effect.frame(fit, s = 0.1, reference = c(tension = "H"), exponentiate = TRUE)
x <- as.matrix(mtcars[c("hp", "wt")])
cox <- glmnet(x, cbind(time = mtcars$mpg, status = 1), family = "cox")
survival.at(cox, x[1:2, ], times = c(15, 20), s = 0.1)
}
