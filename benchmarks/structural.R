# Fits and forecasts each series of a JSON task with StructTS; writes the CPU time as JSON.
paths <- commandArgs(trailingOnly = TRUE)
task <- jsonlite::fromJSON(paths[1], simplifyMatrix = FALSE)

fit_one <- function(values) {
  try(suppressWarnings(predict(StructTS(ts(values, frequency = 12), "BSM"), n.ahead = 18)), TRUE)
}

invisible(fit_one(task$series[[1]]))
spent <- system.time(lapply(task$series, fit_one))
jsonlite::write_json(list(seconds = spent[["user.self"]] + spent[["sys.self"]]), paths[2], auto_unbox = TRUE)
