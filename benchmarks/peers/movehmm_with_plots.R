# From a file to one estimate and its plots: Rscript movehmm_with_plots.R TRACKS FORMULA
# The starting values are right to one digit.

given <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(moveHMM))
fixes <- read.csv(given[1])
tracks <- prepData(data.frame(ID = fixes$animal, fixes[c("x", "y", "slope", "temp")]), type = "UTM")
found <- fitHMM(tracks, 2, c(100, 400, 50, 200), c(3.1, 0, 1, 8), formula = reformulate(given[2]))
png("plot%d.png")
plot(found, ask = FALSE, plotCI = TRUE)
plotPR(found)
