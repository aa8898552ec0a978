# R's many kinds of numbers and text, as plain doubles and valid UTF-8.

# reticulate ends R on text that is not valid UTF-8, so such bytes are spelt out, as in "<e9>".
as_text <- function(values) {
  values <- enc2utf8(values)
  if (all(validUTF8(values)) && !any(Encoding(values) == "bytes")) return(values)
  Encoding(values) <- "UTF-8"
  iconv(values, "UTF-8", "UTF-8", sub = "byte")
}

is_classed_number <- function(value) {
  is.object(value) && is.atomic(value) && !is.character(value) && !inherits(value, c("factor", "Surv"))
}

# The bits of a classed number, such as bit64's, may mean something else than they do in a double.
unclassed <- function(value) {
  if (!is_classed_number(value)) return(value)
  if (is.logical(value)) return(unclass(value))
  if (inherits(value, "integer64") && !requireNamespace("bit64", quietly = TRUE)) {
    refuse("numbers of the class integer64 need the package bit64")
  }
  numbers <- as.double(value)
  attributes(numbers) <- attributes(unclass(value))
  numbers
}

# Text and frames become numbers. Anything else is left for Python to judge.
as_numbers <- function(value, name) {
  if (is.data.frame(value)) return(frame_as_numbers(value, name))
  if (!is.character(value)) return(unclassed(value))
  text <- as_text(as.vector(value))
  numbers <- suppressWarnings(as.double(text))
  faulty <- which(is.na(numbers) & !is.na(text) & !trimws(text) %in% c("NA", "NaN"))[1]
  if (!is.na(faulty)) {
    row <- (faulty - 1) %% NROW(value) + 1
    place <- if (NCOL(value) > 1) paste0(", column ", (faulty - 1) %/% NROW(value) + 1)
    cure <- if (grepl("^(new)?x", name)) "; code levels with makeX, or use a formula"
    refuse(name, " must hold numbers, but has '", text[faulty], "' at row ", row, place, cure)
  }
  attributes(numbers) <- attributes(unclass(value))
  numbers
}

# as.matrix alone would round every number to 7 digits if one column were text.
frame_as_numbers <- function(frame, name) {
  rows <- rownames(frame)
  frame <- as.data.frame(frame)
  is_plain <- vapply(frame, function(column) !is.object(column) && (is.numeric(column) || is.logical(column)), TRUE)
  for (k in which(!is_plain)) {
    column <- if (is.factor(frame[[k]])) as.character(frame[[k]]) else frame[[k]]
    owner <- paste0(name, " must be numeric, so its column ", quoted(names(frame)[k]))
    # Their unit may be another in new rows.
    if (inherits(column, c("Date", "POSIXt", "difftime"))) refuse(owner, " cannot hold dates or durations; convert it")
    if (!is.atomic(column) && !is.data.frame(column)) refuse(owner, " cannot be a list")
    frame[[k]] <- as_numbers(column, owner)
  }
  numbers <- as.matrix(frame)
  rownames(numbers) <- rows
  numbers
}
