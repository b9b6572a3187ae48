# A frame from haven, readxl or read.csv must be read as its file is. The arguments are the files.
library(owlrx)

upload <- function(data, ...) suppressWarnings(owlrx_upload(data, ...))
rows <- function(dataset) owlrx_call("GET", sprintf("datasets/%s/rows?limit=100", dataset$id))$rows
readers <- list(
  sav = function(file) haven::read_sav(file, user_na = TRUE), zsav = haven::read_sav, dta = haven::read_dta,
  sas7bdat = haven::read_sas, xpt = haven::read_xpt, xls = readxl::read_excel, xlsx = readxl::read_excel,
  csv = function(file) read.csv(file, check.names = FALSE)
)
for (file in commandArgs(TRUE)) {
  frame <- readers[[tools::file_ext(file)]](file)
  direct <- if (endsWith(file, ".xls")) upload(file, sheet = 1) else upload(file)
  sent <- upload(frame)
  differences <- all.equal(list(direct$columns, rows(direct)), list(sent$columns, rows(sent)), tolerance = 0)
  if (!isTRUE(differences)) stop(file, ": ", paste(differences, collapse = "\n"))
}

# The patients of a frame get the answers of their file, and the arms come back with their labels.
set.seed(1)
age <- round(runif(400, 30, 80))
trial <- data.frame(arm = sample(1:2, 400, TRUE), id = 1234567890123456 + 0:399)
trial$died <- haven::labelled(1 + (runif(400) > ifelse((trial$arm == 2) == (age > 55), 0.1, 0.6)), c(yes = 1, no = 2))
trial$arm <- haven::labelled(trial$arm, c(placebo = 1, drug = 2))
trial$age <- haven::labelled_spss(replace(age, 1, 999), c(unknown = 999), na_values = 999)
file <- tempfile(fileext = ".sav")
haven::write_sav(trial, file)
fit <- function(data) suppressWarnings(owlrx_fit(data, "arm", "died", "age", "lower", event = "yes"))
model <- fit(trial)
answers <- suppressWarnings(predict(model, trial, reference = "id"))
arms <- suppressWarnings(predict(model, trial, type = "arm"))
stopifnot(
  identical(model$evaluation, fit(file)$evaluation), model$covariates[[1]]$max <= 80,
  grepl("is unknown", answers$error[1]),
  owlrx_call("GET", paste0("recommendations/", answers$recommendation_id[2]))$reference == "1234567890123457",
  inherits(arms, "haven_labelled"), identical(as.character(haven::as_factor(arms)), as.character(answers$advice)),
  all(unclass(arms)[-1][age[-1] > 70] == 2)
)

# Codes, labels and declared gaps keep their meaning in a formula and in exclusions.
trial$days <- 1 + 99 * runif(400)
trial$ruled_out <- 2
complaint <- function(attempt) tryCatch(attempt, error = conditionMessage)
by_formula <- function(formula, ...) suppressWarnings(owlrx_fit(formula, trial, "arm", better = "higher", ...))
stopifnot(
  by_formula(age > 50 ~ days)$n_used == 399,
  grepl("which is the event", complaint(by_formula(Surv(days, died) ~ age, horizon = 50))),
  by_formula(Surv(days, died) ~ age, horizon = 50, event = "yes")$request$outcome$survival$event == "yes",
  suppressWarnings(predict(model, trial[2:9, ], exclude = "ruled_out"))$advice == "placebo"
)
for (arms in list(bit64::as.integer64(unclass(trial$arm)), as.vector(unclass(trial$arm)) / 3)) {
  trial$arm <- arms
  advised <- suppressWarnings(predict(fit(trial), data.frame(age = 78), type = "arm"))
  stopifnot(advised == max(arms))
}
