\name{read.plink}
\alias{read.plink}
\alias{[.genotypes.glmalo}
\alias{as.matrix.genotypes.glmalo}
\alias{dim.genotypes.glmalo}
\alias{dimnames.genotypes.glmalo}
\alias{print.genotypes.glmalo}
\title{Genotypes from PLINK's files}
\description{
  An \code{x} for \code{\link{glmnet}} and its ways of tuning, which stays in the file at two bits for each
  genotype. A value counts the copies of the .bim's first allele, and a missing one counts as the mean of the
  training rows. \code{predict} matches the variants of another file by name and allele.
}
\usage{
read.plink(prefix)
}
\arguments{
  \item{prefix}{Of the files \file{prefix.bed}, \file{prefix.bim} and \file{prefix.fam}.}
}
\value{
  People by variants. \code{x[people, variants]} chooses some without reading the file, and \code{as.matrix}
  unpacks them. A fit has their \code{effect.alleles}. Age, sex and the like go in \code{covariates}, a matrix or
  data frame of unpenalised columns, both in fitting and in \code{predict}.
}
\examples{
prefix <- tempfile()
writeBin(as.raw(c(0x6c, 0x1b, 1, sample(0:255, 200, TRUE))), paste0(prefix, ".bed"))
writeLines(sprintf("1 rs\%d 0 \%d A G", 1:10, 1:10), paste0(prefix, ".bim"))
writeLines(sprintf("f p\%d 0 0 0 -9", 1:80), paste0(prefix, ".fam"))
x <- read.plink(prefix)
age <- runif(80, 40, 70)
fit <- glmnet(x[1:60, ], age[1:60] / 10 + rnorm(60), covariates = age[1:60])
predict(fit, x[61:63, ], s = fit$lambda[5], covariates = age[61:63])
}
