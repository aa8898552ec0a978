# Times R glmnet or our R package, at its defaults, on the problem that compare.py left in a folder.
# usage: Rscript glmnet.R PACKAGE FOLDER {path,cv} THREADS

arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(arguments[1], character.only = TRUE))
patience <- if (arguments[1] == "glmalo") 6 else 1 # seconds for repeats
arguments <- arguments[-1]
setwd(arguments[1])
threads <- as.integer(arguments[3])
about <- read.dcf("about.txt")[1, ]
shape <- as.integer(about[c("n", "p")])
numbers <- function(name) readBin(name, "double", file.size(name) / 8)

x <- if (file.exists("indptr.bin")) {
  Matrix::sparseMatrix(
    i = numbers("indices.bin"), p = numbers("indptr.bin"), x = numbers("x.bin"),
    dims = shape, index1 = FALSE
  )
} else {
  matrix(numbers("x.bin"), shape[1])
}
y <- drop(matrix(numbers("y.bin"), shape[1]))
if (about[["family"]] == "cox") colnames(y) <- c("time", "status")
call <- list(x, y, family = about[["family"]], alpha = as.numeric(about[["alpha"]]))
if (threads > 1) {
  doParallel::registerDoParallel(threads)
  call$parallel <- TRUE
}

invisible(glmnet.measures()) # our package starts Python at its first call
times <- NULL
while ((length(times) < 7 || sum(times) < 0.3) && sum(times) < patience) {
  set.seed(1)
  start <- Sys.time()
  fit <- suppressWarnings(do.call(if (arguments[2] == "path") glmnet else cv.glmnet, call))
  times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
}
writeBin(min(times), "seconds.bin")
if (arguments[2] == "path") {
  blocks <- if (is.list(coef(fit))) coef(fit) else list(coef(fit))
  if (about[["family"]] == "cox") blocks[[1]] <- rbind(0, blocks[[1]])
  writeBin(fit$lambda, "lambdas.bin")
  writeBin(c(do.call(rbind, lapply(blocks, as.matrix))), "coef.bin")
}
