# Decomposes each series of a JSON task with stats::stl; writes the results as JSON.
paths <- commandArgs(trailingOnly = TRUE)
task <- jsonlite::fromJSON(paths[1], simplifyMatrix = FALSE)
series <- lapply(task$series, ts, frequency = task$period)
options <- list(s.window = task$window, robust = task$robust)
exact <- c(options, s.jump = 1, t.jump = 1, l.jump = 1)

run <- function(options) lapply(series, function(y) do.call(stl, c(list(quote(y)), options)))
seconds <- function(options) {
  spent <- system.time(for (i in seq_len(task$repeats)) run(options))
  (spent[["user.self"]] + spent[["sys.self"]]) / task$repeats / length(series)
}

seasonals <- lapply(run(exact), function(fit) as.numeric(fit$time.series[, "seasonal"]))
jsonlite::write_json(
  list(exact = seconds(exact), interpolated = seconds(options), seasonals = seasonals),
  paths[2], digits = NA, auto_unbox = TRUE
)
