# A fitted rule on the server. It does not hold the key, so a saved model gives none away.

sessions <- new.env()

as_model <- function(fields, client) {
  assign(fields$id, client, envir = sessions)
  structure(fields, class = "owlrx_model")
}

client_of <- function(model, client) or_else(client, or_else(sessions[[model$id]], owlrx_client()))

owlrx_model <- function(name, client = owlrx_client()) {
  as_model(parsed(send(client, "GET", paste0("models/", curl::curl_escape(name)))), client)
}

owlrx_import <- function(path, client = owlrx_client()) {
  as_model(parsed(send(client, "POST", "models/import", read_file(path), is_repeatable = FALSE)), client)
}

download <- function(model, part, path, client) {
  writeBin(send(client_of(model, client), "GET", sprintf("models/%s/%s", model$id, part)), path)
  invisible(path)
}

owlrx_export <- function(model, path, client = NULL) download(model, "export", path, client)

owlrx_report <- function(model, path = NULL, client = NULL) {
  written <- download(model, "report", or_else(path, tempfile(fileext = ".html")), client)
  if (is.null(path) && interactive()) getOption("viewer", utils::browseURL)(written)
  invisible(written)
}

predict.owlrx_model <- function(object, newdata, stage = 1, client = NULL, ...) {
  chkDots(...)
  stages <- c(list(object), or_else(object[["later_stages"]], object[["stages"]]$later))
  if (!stage %in% seq_along(stages)) stop(sprintf("stage must be from 1 to %d.", length(stages)), call. = FALSE)
  own <- stages[[stage]]
  results <- if (nrow(newdata) > 0) ask(client_of(object, client), object$id, newdata, own$covariates, stage)
  structure(to_frame(results, unlist(own$arms)), row.names = attr(newdata, "row.names"))
}

# Only the model's covariates are sent, and any columns `reference` and `exclude`.
ask <- function(client, id, patients, covariates, stage) {
  needed <- pluck(covariates, "name", "")
  patients <- as.data.frame(patients)[tolower(trimws(names(patients))) %in% c(tolower(needed), "reference", "exclude")]
  if (ncol(patients) == 0) {
    detail <- sprintf("The patients have none of the model's covariates: %s.", toString(needed))
    fail(list(code = "missing_covariate", detail = detail, errors = list(list(field = needed[[1]]))))
  }
  upload <- to_csv(patients)
  route <- with_query(sprintf("models/%s/recommend/batch", id), c(upload$query, stage = stage))
  results <- parsed(send(client, "POST", route, upload$file))$results
  if (!anyNA(pluck(results, c("error", "code"), NA_character_))) fail(results[[1]]$error)
  pass_on(tally(results))
  results
}

# One doubt for each kind, since a column of them is easy to overlook.
tally <- function(results) {
  codes <- function(result) unique(c(pluck(result$warnings, "code", ""), if (!is.null(result$error)) "error"))
  counts <- table(unlist(lapply(results, codes)))
  lapply(names(counts), function(code) {
    kind <- if (code == "error") "an error" else "a warning"
    message <- sprintf("%d of %d patients have %s: see that column.", counts[[code]], length(results), kind)
    list(code = code, message = message)
  })
}
