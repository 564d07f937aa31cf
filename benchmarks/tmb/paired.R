# Fit the paired-haul model in TMB, with standard errors, and print one line of JSON.
# Usage: Rscript paired.R LIBRARY HAULS.csv
# HAULS.csv has station, gear, effort, length, count. The first gear in sorted order takes +S.
suppressMessages(library(TMB))
args <- commandArgs(TRUE)
dyn.load(dynlib(args[1]))
hauls <- read.csv(args[2])
count <- unclass(xtabs(count ~ length + gear + station, hauls))
area <- tapply(hauls$effort, hauls[c("gear", "station")], max)
cpu <- function(work) sum(system.time(work)[1:2])

start <- list(theta = c(-1, 0.9, -1, -1, -1), density = count[, 1, ] * 0, shoal = count * 0,
              noise = count * 0, half = numeric(nrow(count)))
taping <- cpu(model <- MakeADFun(list(count = count, area = area), start,
                                 random = names(start)[-1], silent = TRUE))
search <- cpu(best <- nlminb(model$par, model$fn, model$gr, lower = c(-Inf, 0, rep(-Inf, 3)),
                             upper = c(Inf, 0.99, rep(Inf, 3))))
errors <- cpu(report <- sdreport(model))

# One objective and gradient, a short step from the optimum in each parameter in turn.
steps <- sapply(1:5, function(k) {
  theta <- best$par
  theta[k] <- if (k == 2) tanh(atanh(theta[k]) + 0.05) else theta[k] + 0.05
  cpu({ model$fn(theta); model$gr(theta) })
})
cat(sprintf(paste('{"neg_log_lik": %.5f, "objectives": %d, "gradients": %d, "taping": %.2f,',
                  '"search": %.2f, "errors": %.2f, "steps": [%s]}\n'),
            best$objective, best$evaluations[1], best$evaluations[2], taping, search, errors,
            toString(round(steps, 3))))
