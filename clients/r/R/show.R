# Printing and summarizing a model.

verdict_in_words <- function(evaluation) {
  if (is.null(evaluation)) return("It was not evaluated, so it is not known whether it beats treating everyone alike.")
  whom <- if (is.null(evaluation$budgeted_baseline)) "for everyone" else "by lot, within the budget"
  baseline <- sprintf("\"%s\" %s", evaluation$best_single_arm, whom)
  finding <- if (evaluation$verdict == "personalization_helps") {
    "Personalizing beats"
  } else if (or_else(evaluation$heterogeneity$p_value, 1) < 0.05) {
    "The effect differs between patients, but it is unproven that this rule beats"
  } else {
    "There is no evidence that personalizing beats"
  }
  gain <- evaluation$gain
  size <- sprintf(" The gain is %.3g (95%% interval %.3g to %.3g).", gain$estimate, gain$lower, gain$upper)
  paste0(finding, " ", baseline, ".", size)
}

print.owlrx_model <- function(x, ...) {
  cat("owlrx model ", x$id, ", with the arms ", toString(unlist(x$arms)), "\n", sep = "")
  writeLines(strwrap(verdict_in_words(x$evaluation)))
  for (doubt in x$warnings) writeLines(strwrap(paste("Warning:", doubt$message), exdent = 2))
  invisible(x)
}

summary.owlrx_model <- function(object, ...) {
  estimates <- c(object$evaluation[names(object$evaluation) == "value"], object$evaluation$arms)
  values <- data.frame(
    under = as.character(c(if (length(estimates) > 0) "the rule", names(object$evaluation$arms))),
    intervals(estimates, NULL, "outcome")
  )
  importance <- data.frame(
    covariate = pluck(object$importance, "covariate", ""),
    share = pluck(object$importance, "share", NA_real_),
    may_be_chance = pluck(object$importance, "may_be_chance", FALSE)
  )
  structure(list(model = object, values = values, importance = importance), class = "summary.owlrx_model")
}

print.summary.owlrx_model <- function(x, ...) {
  print(x$model)
  for (part in list(x$values, x$importance)) {
    if (nrow(part) > 0) {
      cat("\n")
      print(part, digits = 3, row.names = FALSE)
    }
  }
  invisible(x)
}
