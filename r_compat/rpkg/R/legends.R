# These functions place legends and labels so that they keep clear of the data, and of each other.

MAX_LABELS <- 10
MAX_LABEL_LENGTH <- 24
LABEL_SIZE <- 0.7
LEGEND_COLUMNS <- 5

# Raise the upper limit of the y axis if there is a legend, which lies in a band above the data.
with_headroom <- function(limits, has_legend) {
  limits + c(0, 0.16 * diff(limits) * has_legend)
}

# Draw a legend along the top of the plot, in letters small enough for it to fit.
top_legend <- function(labels, ...) {
  columns <- min(length(labels), LEGEND_COLUMNS)
  column_width <- max(graphics::strwidth(labels, "figure")) + 4 * graphics::strwidth("m", "figure")
  width <- sum(rep(column_width, columns))
  size <- min(0.8, diff(par("plt")[1:2]) / width)
  legend("top", legend = labels, ..., ncol = columns, cex = size, bg = "white", box.lty = 0, inset = 0.005)
}

# Make a plotmath label such as "gamma = 0.5" for each value.
as_equations <- function(symbol, values) {
  equations <- lapply(signif(values, 3), function(value) call("==", symbol, value))
  as.expression(equations)
}

# Cut the middle out of long names. Both ends are kept, since a level or a spline's number comes last.
shortened <- function(names) {
  names <- as_text(as.character(names))
  half <- MAX_LABEL_LENGTH %/% 2
  beginnings <- substr(names, 1, half - 2)
  endings <- substring(names, nchar(names) - half + 1)
  ifelse(nchar(names) > MAX_LABEL_LENGTH, paste0(beginnings, "..", endings), names)
}

# Widen the x axis to make room for the labels `texts`, on the left if `side` is -1 and on the right if it is 1.
with_room_for_labels <- function(limits, texts, side) {
  inches <- max(graphics::strwidth(paste0("mm", texts), "inches", LABEL_SIZE))
  share <- min(inches / par("pin")[1], 0.6)
  direction <- if (side < 0) c(-1, 0) else c(0, 1)
  limits + direction * diff(limits) * share / (1 - share)
}

# Label the curves that end at the position `at` and the heights `ends`, and join each label to its curve. If the
# labels do not all fit, the last ones are left out.
label_ends <- function(at, ends, texts, side, colours) {
  gap <- 1.5 * graphics::strheight("M", cex = LABEL_SIZE)
  limits <- par("usr")[3:4] + c(gap, -gap) / 2
  capacity <- max(floor(diff(limits) / gap), 1)
  rows <- order(ends[seq_len(min(length(ends), capacity))])
  steps <- gap * (seq_along(rows) - 1)
  # Pushing the labels up leaves a gap between neighbours. So does pushing them down, and so does the mean of the two.
  slack <- ends[rows] - steps
  pushed_up <- cummax(slack)
  pushed_down <- rev(cummin(rev(slack)))
  slack <- (pushed_up + pushed_down) / 2
  heights <- steps + pmax(pmin(slack, limits[2] - max(steps)), limits[1])
  beside <- at + 1.5 * side * graphics::strwidth("m", cex = LABEL_SIZE)
  segments(at, ends[rows], beside, heights, col = colours[rows], lwd = 0.5)
  text(beside, heights, texts[rows], cex = LABEL_SIZE, pos = 3 + side, offset = 0.1, col = colours[rows])
}
