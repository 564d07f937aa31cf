# Fit each age of the model key in TMB, with the parameters' Hessian, and print one line of JSON.
# Usage: Rscript age_key.R LIBRARY FOLDER
# benchmarks/ibts.py writes FOLDER. The splines and the finite elements are made here.
suppressMessages({ library(TMB); library(Matrix) })
args <- commandArgs(TRUE)
dyn.load(dynlib(args[1]))
input <- function(name) read.csv(file.path(args[2], paste0(name, ".csv")))
cpu <- function(work) sum(system.time(work)[1:2])
triplets <- function(m) as(as(m, "generalMatrix"), "TsparseMatrix")

nodes <- as.matrix(input("nodes"))
corners <- as.matrix(input("triangles")) + 1
edge <- lapply(1:3, function(k) nodes[corners[, k %% 3 + 1], ] - nodes[corners[, (k + 1) %% 3 + 1], ])
area <- abs(edge[[1]][, 1] * edge[[2]][, 2] - edge[[1]][, 2] * edge[[2]][, 1]) / 2
mass <- as.vector(tapply(rep(area / 3, 3), as.vector(corners), sum))
pairs <- expand.grid(j = 1:3, k = 1:3)
local <- mapply(function(j, k) rowSums(edge[[j]] * edge[[k]]) / (4 * area), pairs$j, pairs$k)
G <- sparseMatrix(as.vector(corners[, pairs$j]), as.vector(corners[, pairs$k]), x = as.vector(local))
to_hauls <- with(input("projection"), sparseMatrix(haul + 1, node + 1, x = weight,
                                                   dims = c(max(haul) + 1, nrow(nodes))))

fish <- input("fish")
settings <- input("spline")
size <- settings$size
span <- range(log(fish$length + 0.5))
knots <- span[1] + diff(span) / (size - 3) * (-3:size)
bends <- diff(diag(size), differences = 2)
line <- qr.solve(cbind(1, seq(-1, 1, length.out = size)), diag(size))
shared <- list(bends = bends, line = line, line_sd = settings$line_sd,
               log_jacobian = c(determinant(rbind(bends, line))$modulus),
               C = triplets(Diagonal(x = mass)), G = triplets(G),
               G2 = triplets(G %*% Diagonal(x = 1 / mass) %*% G))
search <- log(input("search"))  # start, lower and upper of the three parameters
ours <- input("estimates")

fit_age <- function(row) {
  age <- ours$age[row]
  older <- fish[fish$age >= age, ]
  counts <- data.frame(exactly = as.numeric(older$age == age), at_least = 1)
  rows <- aggregate(counts, older[c("haul", "length")], sum)
  basis <- splines::splineDesign(knots, log(rows$length + 0.5), outer.ok = TRUE, sparse = TRUE)
  data <- c(shared, list(exactly = rows$exactly, at_least = rows$at_least, B = triplets(basis),
                         A = triplets(to_hauls[rows$haul + 1, ])))
  start <- list(log_spline_sd = search$start[1], log_field_sd = search$start[2],
                log_range = search$start[3], spline = numeric(size), field = numeric(nrow(nodes)))
  taping <- cpu(model <- MakeADFun(data, start, random = c("spline", "field"), silent = TRUE))
  fitting <- cpu(best <- nlminb(model$par, model$fn, model$gr,
                                lower = search$lower, upper = search$upper))
  hessian <- cpu(optimHess(best$par, model$fn, model$gr))
  at_ours <- log(unlist(ours[row, c("spline_sd", "field_sd", "range_km")]))
  checking <- cpu(value <- model$fn(at_ours))
  sprintf(paste('{"neg_log_lik": %.5f, "at_ours": %.5f, "gradients": %d, "taping": %.3f,',
                '"search": %.3f, "hessian": %.3f, "checking": %.3f}'),
          best$objective, value, best$evaluations[2] + 2 * length(best$par), taping, fitting,
          hessian, checking)
}
cat(sprintf('{"ages": [%s]}\n', toString(sapply(seq_len(nrow(ours)), fit_age))))
