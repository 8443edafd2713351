# One fitHMM with its defaults: Rscript movehmm.R FOLDER
# moveHMM cannot hold the initial distribution uniform, so it estimates that too.

script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
source(file.path(dirname(gsub("~+~", " ", script, fixed = TRUE)), "worker.R"))
suppressMessages(library(moveHMM))

# The steps and angles are given, so prepData is not needed and the positions are not used.
tracks <- cbind(rows, x = 0, y = 0)
tracks$ID <- factor(tracks$ID)
class(tracks) <- c("moveData", "data.frame")

serve(fit = function() {
  beta <- matrix(0, 1 + length(columns), states * (states - 1))
  beta[1, ] <- log((1 - start$stay) / (states - 1) / start$stay)
  seconds <- seconds_of(found <- fitHMM(
    tracks,
    nbStates = states,
    stepPar0 = c(start$mean, start$sd),
    anglePar0 = c(start$direction, start$concentration),
    beta0 = beta,
    formula = transitions
  ))
  step <- found$mle$stepPar
  angle <- found$mle$anglePar
  # nlm's codes 1 to 3 all end at what it takes for a minimum.
  converged <- found$mod$code <= 3
  fit_as_json(seconds, converged, step[1, ], step[2, ], angle[1, ], angle[2, ], found$mle$beta)
})
