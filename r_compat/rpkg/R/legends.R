# Legends and labels that keep clear of the data, and of each other.

MOST_LABELS <- 10
MOST_LETTERS <- 24
LABEL_SIZE <- 0.7
LEGEND_COLUMNS <- 5

# A legend lies in a band above the data.
with_headroom <- function(limits, has_legend) limits + c(0, 0.16 * diff(limits) * has_legend)

top_legend <- function(labels, ...) {
  columns <- min(length(labels), LEGEND_COLUMNS)
  width <- sum(rep(max(graphics::strwidth(labels, "figure")) + 4 * graphics::strwidth("m", "figure"), columns))
  size <- min(0.8, diff(par("plt")[1:2]) / width)
  legend("top", legend = labels, ..., ncol = columns, cex = size, bg = "white", box.lty = 0, inset = 0.005)
}

as_equations <- function(symbol, values) as.expression(lapply(signif(values, 3), function(value) call("==", symbol, value)))

# Both ends are kept, since a level or a spline's number comes last.
shortened <- function(names) {
  names <- as_text(as.character(names))
  half <- MOST_LETTERS %/% 2
  cut <- paste0(substr(names, 1, half - 2), "..", substring(names, nchar(names) - half + 1))
  ifelse(nchar(names) > MOST_LETTERS, cut, names)
}

# Widen an axis on one side, for these labels.
with_room <- function(limits, texts, side) {
  inches <- max(graphics::strwidth(paste0("mm", texts), "inches", LABEL_SIZE))
  share <- min(inches / par("pin")[1], 0.6)
  limits + c(-(side < 0), side > 0) * diff(limits) * share / (1 - share)
}

label_ends <- function(at, ends, texts, side, colours) {
  gap <- 1.5 * graphics::strheight("M", cex = LABEL_SIZE)
  limits <- par("usr")[3:4] + c(gap, -gap) / 2
  rows <- order(ends[seq_len(min(length(ends), max(floor(diff(limits) / gap), 1)))])
  steps <- gap * (seq_along(rows) - 1)
  # Pushing up and pushing down both leave a line between neighbours, and so does their mean.
  slack <- ends[rows] - steps
  slack <- (cummax(slack) + rev(cummin(rev(slack)))) / 2
  heights <- steps + pmax(pmin(slack, limits[2] - max(steps)), limits[1])
  beside <- at + 1.5 * side * graphics::strwidth("m", cex = LABEL_SIZE)
  segments(at, ends[rows], beside, heights, col = colours[rows], lwd = 0.5)
  text(beside, heights, texts[rows], cex = LABEL_SIZE, pos = 3 + side, offset = 0.1, col = colours[rows])
}
