# Fits and forecasts each series of a JSON task with stats::arima; writes the results as JSON.
paths <- commandArgs(trailingOnly = TRUE)
task <- jsonlite::fromJSON(paths[1], simplifyMatrix = FALSE)
seasonal <- list(order = task$seasonal_order, period = task$period)

fit_one <- function(values) {
  tryCatch({
    fit <- suppressWarnings(
      arima(values, task$order, seasonal, include.mean = task$mean, method = task$method)
    )
    suppressWarnings(predict(fit, n.ahead = task$horizon))
    list(log_likelihood = fit$loglik, coefficients = as.list(coef(fit)))
  }, error = function(e) NULL)
}

invisible(fit_one(task$series[[1]]))
spent <- system.time(fits <- lapply(task$series, fit_one))
jsonlite::write_json(
  list(seconds = spent[["user.self"]] + spent[["sys.self"]], fits = fits),
  paths[2], digits = NA, auto_unbox = TRUE, null = "null", na = "null"
)
