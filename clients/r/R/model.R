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

predict.owlrx_model <- function(object, newdata, stage = 1, exclude = NULL, reference = NULL, client = NULL, ...) {
  chkDots(...)
  stages <- c(list(object), or_else(object[["later_stages"]], object[["stages"]]$later))
  if (!stage %in% seq_along(stages)) stop(sprintf("stage must be from 1 to %d.", length(stages)), call. = FALSE)
  own <- stages[[stage]]
  newdata <- as.data.frame(newdata, optional = TRUE)
  # Only the model's covariates are sent.
  patients <- newdata[tolower(trimws(as_utf8(names(newdata)))) %in% tolower(pluck(own$covariates, "name", ""))]
  if (!is.null(exclude)) patients$exclude <- as.list(newdata[, exclude])
  if (!is.null(reference)) patients$reference <- format_ids(newdata[, reference])
  results <- if (nrow(newdata) > 0) ask(client_of(object, client), object$id, to_records(patients), stage)
  structure(to_frame(results, unlist(own$arms)), row.names = attr(newdata, "row.names"))
}

format_ids <- function(ids) if (is_plain_number(ids)) ifelse(is.na(ids), NA, sprintf("%.15g", ids)) else ids

ask <- function(client, id, records, stage) {
  ask_some <- function(some) {
    body <- to_json(list(patients = some, stage = stage))
    parsed(send(client, "POST", sprintf("models/%s/recommend/batch", id), body))$results
  }
  results <- do.call(c, unname(lapply(split(records, (seq_along(records) - 1) %/% 1000), ask_some)))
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
