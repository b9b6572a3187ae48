# Data frames to files that leave the server nothing to guess, and answers to data frames.

exact_csv <- list(
  format = "csv", encoding = "utf-8", delimiter = "comma", decimal = "point", skip_rows = 0,
  units_row = FALSE, totals_row = FALSE, footnotes = FALSE, row_names = FALSE
)

# In the C locale, R would spell out the bytes of text that is UTF-8 already.
as_utf8 <- function(text) {
  is_unmarked <- Encoding(text) == "unknown" & validUTF8(text)
  if (any(is_unmarked)) Encoding(text[is_unmarked]) <- "UTF-8"
  enc2utf8(text)
}

quoted <- function(text) paste0("\"", gsub("\"", "\"\"", as_utf8(text), fixed = TRUE), "\"")

is_plain_number <- function(column) is.numeric(column) && !inherits(column, "integer64")

cells <- function(column, name) {
  if (is.list(column)) column <- vapply(column, function(each) paste(each[!is.na(each)], collapse = "|"), "")
  if (NCOL(column) > 1) stop(sprintf("The column %s is a matrix. Split it, or leave it out.", name), call. = FALSE)
  if (is.factor(column)) column <- as.character(column)
  text <- if (is_plain_number(column)) sprintf("%.17g", as.double(unclass(column))) else quoted(as.character(column))
  ifelse(is.na(column), "\"\"", text)
}

# An infinity goes as text, so that the server refuses it instead of taking it for unknown.
to_records <- function(data) {
  values <- function(column) {
    if (is.list(column)) return(lapply(column, function(each) as.character(each[!is.na(each)])))
    if (!is_plain_number(column)) return(as.list(as.character(column)))
    column <- as.double(unclass(column))
    replace(as.list(column), is.infinite(column), "Inf")
  }
  columns <- lapply(data, values)
  lapply(seq_len(nrow(data)), function(row) lapply(columns, `[[`, row))
}

# With the query that reads it. Only an empty cell is missing: "NA" can be North America.
to_csv <- function(data) {
  is_text <- vapply(data, function(column) is.character(column) || is.factor(column), TRUE)
  labels <- unique(trimws(unlist(lapply(data[is_text], function(column) unique(as.character(column))))))
  query <- c(exact_csv, list(
    text_columns = grep(",", as_utf8(names(data)[is_text]), value = TRUE, invert = TRUE),
    not_missing = grep("^(NA|N/A|NaN|NULL|#N/A|#NULL!|<NA>|\\.[a-z]?)$", labels, value = TRUE, ignore.case = TRUE)
  ))
  rows <- do.call(paste, c(unname(Map(cells, data, names(data))), sep = ","))
  lines <- c(paste(quoted(names(data)), collapse = ","), rows)
  list(file = charToRaw(paste0(lines, "\n", collapse = "")), query = query)
}

# The value at a path in each of the items, or `absent`.
pluck <- function(items, path, absent) {
  vapply(items, function(item) or_else(Reduce(function(part, key) part[[key]], path, item), absent), absent)
}

intervals <- function(items, path, name) {
  ends <- lapply(c("estimate", "lower", "upper"), function(end) unname(pluck(items, c(path, end), NA_real_)))
  stats::setNames(ends, paste0(name, c("", "_lower", "_upper")))
}

to_frame <- function(results, arms) {
  text <- function(...) pluck(results, c(...), NA_character_)
  joined <- function(result) paste(pluck(result$warnings, "message", ""), collapse = " ")
  columns <- c(
    list(
      treatment = factor(text("treatment"), arms), score = pluck(results, "score", NA_real_),
      verdict = text("verdict"), versus = factor(text("benefit", "versus"), arms)
    ),
    intervals(results, "benefit", "benefit"),
    do.call(c, lapply(arms, function(arm) intervals(results, c("expected", arm), paste0("expected_", arm)))),
    list(
      warnings = vapply(results, joined, ""), error = text("error", "detail"),
      recommendation_id = text("recommendation_id")
    )
  )
  data.frame(columns, check.names = FALSE)
}
