# What the R workers share (see ../workers.py): the data, the starting values, and the answers.

folder <- commandArgs(trailingOnly = TRUE)[1]
rows <- read.csv(file.path(folder, "data.csv"))
columns <- grep("^column", names(rows), value = TRUE)
transitions <- reformulate(columns)

# Starting values as a careful user would read them off histograms: right to one digit. Each state
# is kept with probability 0.9, and no covariate has an effect.
centre <- read.csv(file.path(folder, "start.csv"))
states <- nrow(centre)
start <- list(
  mean = signif(centre$mu, 1),
  sd = signif(centre$sigma, 1),
  direction = round(atan2(centre$angle_y, centre$angle_x), 1),
  concentration = signif(sqrt(centre$angle_x^2 + centre$angle_y^2), 1),
  stay = 0.9
)

seconds_of <- function(work) system.time(work)[["elapsed"]]

# In the order of common_form.py. `beta` holds each move's coefficients, move after move.
fit_as_json <- function(seconds, converged, mean, sd, direction, concentration, beta) {
  estimates <- c(mean, sd, concentration * cos(direction), concentration * sin(direction), beta)
  stopifnot(is.finite(estimates))
  sprintf(
    '{"seconds": %f, "converged": %s, "estimates": [%s]}',
    seconds, tolower(converged), paste(sprintf("%.10g", estimates), collapse = ", ")
  )
}

# Each argument is a function that gives the JSON for the request of its name.
serve <- function(...) {
  answer <- function(json) {
    cat("\nanswer ", json, "\n", sep = "")
    flush(stdout())
  }
  requests <- file("stdin", "r")
  answer("{}")
  while (length(request <- readLines(requests, 1))) {
    found <- list(...)[[request]]()
    answer(found)
  }
}
