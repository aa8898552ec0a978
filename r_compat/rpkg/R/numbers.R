# These functions convert R's many kinds of numbers and text to plain doubles and valid UTF-8.

# Convert text to valid UTF-8. reticulate crashes R on invalid bytes, so they are spelt out, as in "<e9>".
as_text <- function(values) {
  values <- enc2utf8(values)
  if (all(validUTF8(values)) && !any(Encoding(values) == "bytes")) return(values)
  Encoding(values) <- "UTF-8"
  iconv(values, "UTF-8", "UTF-8", sub = "byte")
}

is_classed_number <- function(value) {
  is.object(value) && is.atomic(value) && !is.character(value) && !inherits(value, c("factor", "Surv"))
}

# Convert numbers that have a class to plain ones, and return any other value as it is. Dropping the class is not
# enough, since the bits of a number such as bit64's mean something else in a double.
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

# Convert text, data frames and classed numbers to plain numbers. Any other value is left for Python to check. Errors
# call the argument `name`.
as_numbers <- function(value, name) {
  if (is.data.frame(value)) return(frame_as_numbers(value, name))
  if (!is.character(value)) return(unclassed(value))
  text <- as_text(as.vector(value))
  numbers <- suppressWarnings(as.double(text))
  is_missing <- is.na(text) | trimws(text) %in% c("NA", "NaN")
  faulty <- which(is.na(numbers) & !is_missing)[1]
  if (!is.na(faulty)) {
    row <- (faulty - 1) %% NROW(value) + 1
    place <- if (NCOL(value) > 1) paste0(", column ", (faulty - 1) %/% NROW(value) + 1)
    advice <- if (grepl("^(new)?x", name)) "; code levels with makeX, or use a formula"
    refuse(name, " must hold numbers, but has '", text[faulty], "' at row ", row, place, advice)
  }
  attributes(numbers) <- attributes(unclass(value))
  numbers
}

# Convert a data frame to a numeric matrix, a column at a time. as.matrix alone would round every number to 7 digits
# if one column were text.
frame_as_numbers <- function(frame, name) {
  rows <- rownames(frame)
  frame <- as.data.frame(frame)
  is_plain <- function(column) !is.object(column) && (is.numeric(column) || is.logical(column))
  for (k in which(!vapply(frame, is_plain, TRUE))) {
    column <- if (is.factor(frame[[k]])) as.character(frame[[k]]) else frame[[k]]
    subject <- paste0(name, " must be numeric, so its column ", quoted(names(frame)[k]))
    # Dates and durations are refused, since new rows might have them in another unit.
    if (inherits(column, c("Date", "POSIXt", "difftime"))) {
      refuse(subject, " cannot hold dates or durations; convert it")
    }
    if (!is.atomic(column) && !is.data.frame(column)) refuse(subject, " cannot be a list")
    frame[[k]] <- as_numbers(column, subject)
  }
  numbers <- as.matrix(frame)
  rownames(numbers) <- rows
  numbers
}
