# Fit the declaration model in TMB, with standard errors, and print one line of JSON.
# Usage: Rscript declarations.R LIBRARY FOLDER
# FOLDER holds what benchmarks/sole.py wrote: the records, the mesh's matrices and the start.
suppressMessages({ library(TMB); library(Matrix) })
args <- commandArgs(TRUE)
dyn.load(dynlib(args[1]))
table <- function(name) read.csv(file.path(args[2], paste0(name, ".csv")))
sparse <- function(name) as(readMM(file.path(args[2], paste0(name, ".mtx"))), "generalMatrix")
cpu <- function(work) sum(system.time(work)[1:2])

pings <- table("pings")
data <- list(declared = table("declared")$catch, declaration = pings$declaration,
             habitat = pings$habitat, A = sparse("A"), C = sparse("C"), G = sparse("G"),
             G2 = sparse("G2"))
start <- c(as.list(table("start")), list(field = numeric(ncol(data$A))))
taping <- cpu(model <- MakeADFun(data, start, random = "field", silent = TRUE))
search <- cpu(best <- nlminb(model$par, model$fn, model$gr))
errors <- cpu(report <- sdreport(model))
cat(sprintf(paste('{"neg_log_lik": %.5f, "gradients": %d, "taping": %.3f, "search": %.3f,',
                  '"errors": %.3f}\n'), best$objective, best$evaluations[2], taping, search, errors))
