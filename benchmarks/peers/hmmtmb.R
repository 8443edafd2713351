# One fit with hmmTMB's defaults, or its gradient: Rscript hmmtmb.R FOLDER

script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
source(file.path(dirname(gsub("~+~", " ", script, fixed = TRUE)), "worker.R"))
suppressMessages(library(hmmTMB))

TIMING_SECONDS <- 0.3

# hmmTMB moves into a row by the covariates of the row before, and stepturn by the row's own.
rows[columns] <- rows[c(2:nrow(rows), nrow(rows)), columns]
rows$ID <- factor(rows$ID)

# Its link for a mean angle cannot cross ±π, so the angles are turned until no mean is near there.
wrapped <- function(angle) atan2(sin(angle), cos(angle))
turns <- seq(-pi, pi, length.out = 37)
turn <- turns[which.min(sapply(turns, function(by) max(abs(wrapped(start$direction + by)))))]
rows$angle <- wrapped(rows$angle + turn)

new_model <- function() {
  gamma <- matrix((1 - start$stay) / (states - 1), states, states)
  diag(gamma) <- start$stay
  chain <- MarkovChain$new(
    data = rows, formula = transitions, n_states = states, tpm = gamma, initial_state = "uniform"
  )
  streams <- Observation$new(
    data = rows,
    dists = list(step = "gamma2", angle = "vm"),
    n_states = states,
    par = list(
      step = list(mean = start$mean, sd = start$sd),
      angle = list(mu = wrapped(start$direction + turn), kappa = start$concentration)
    )
  )
  HMM$new(obs = streams, hid = chain)
}

fit <- function() {
  seconds <- seconds_of({
    model <- new_model()
    model$fit(silent = TRUE)
  })
  found <- model$obs()$par()[, , 1]
  fit_as_json(
    seconds, model$out()$convergence == 0,
    found[1, ], found[2, ], found[3, ] - turn, found[4, ], model$hid()$coeff_fe()
  )
}

taped <- NULL
gradient <- function() {
  if (is.null(taped)) {
    model <- new_model()
    model$setup()
    taped <<- model$tmb_obj()
    taped$gr(taped$par)
  }
  began <- Sys.time()
  count <- 0
  while ((spent <- as.numeric(Sys.time() - began, units = "secs")) < TIMING_SECONDS) {
    count <- count + 1
    taped$gr(taped$par + 1e-6 * count) # at a new point, so that nothing can be reused
  }
  sprintf('{"seconds": %.9f}', spent / count)
}

serve(fit = fit, gradient = gradient)
