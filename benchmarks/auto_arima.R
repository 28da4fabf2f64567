# Chooses, fits and forecasts each series of a JSON task with auto.arima; writes JSON.
paths <- commandArgs(trailingOnly = TRUE)
task <- jsonlite::fromJSON(paths[1], simplifyMatrix = FALSE)

forecast_one <- function(values) {
  fit <- forecast::auto.arima(ts(values, frequency = task$period))
  as.numeric(forecast::forecast(fit, task$horizon)$mean)
}

invisible(suppressMessages(forecast_one(task$series[[1]])))
spent <- system.time(points <- lapply(task$series, forecast_one))
jsonlite::write_json(
  list(seconds = spent[["user.self"]] + spent[["sys.self"]], points = points),
  paths[2], digits = NA, auto_unbox = TRUE
)
