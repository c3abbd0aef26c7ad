# Rscript run_mgcv.R HAULS PLACES OUT SIZE
# Fits each set of HAULS (set, x, y, catch), and predicts at PLACES (x, y), or those of its set.
suppressMessages(library(mgcv))
given <- commandArgs(trailingOnly = TRUE)
hauls <- read.csv(given[1])
places <- read.csv(given[2])
size <- as.integer(given[4])

predicted <- function(own) {
  k <- min(size, nrow(unique(own[c("x", "y")])) - 1)
  fit <- gam(catch ~ s(x, y, k = k), family = quasipoisson, method = "REML", data = own)
  wanted <- if (is.null(places$set)) places else places[places$set == own$set[1], ]
  predict(fit, wanted, type = "response")
}

sets <- split(hauls, hauls$set)
seconds <- system.time(found <- lapply(sets, predicted))[["elapsed"]]
write(unlist(found), given[3], ncolumns = 1)
cat(seconds)
