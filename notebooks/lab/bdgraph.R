# Run BDgraph on one core. bdgraph.py writes the inputs to the folder named by the first argument
# and reads the outputs from it, each a file of doubles; the other arguments are name=value pairs.
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
pairs <- strsplit(arguments[-1], "=", fixed = TRUE)
option <- setNames(lapply(pairs, `[`, 2), sapply(pairs, `[`, 1))
number <- function(name) as.numeric(option[[name]])
p <- number("p")

read_matrix <- function(name) {
  path <- file.path(folder, name)
  if (file.exists(path)) matrix(readBin(path, "double", file.size(path) / 8), ncol = p, byrow = TRUE)
}
write_numbers <- function(name, values) writeBin(as.double(values), file.path(folder, name))

data <- read_matrix("data")
data[is.nan(data)] <- NA
start <- read_matrix("start")
target <- read_matrix("target")
discrete <- read_matrix("discrete")
keep_graphs <- option$trace == "True" || !is.null(target)

# BDgraph searches all stored graphs at every step, so a long chain that keeps them runs in
# segments, each going on from the last graph and K. A copula chain cannot be continued.
iterations <- number("iterations")
segments <- if (keep_graphs && option$method == "ggm") ceiling(iterations / 10000) else 1
lengths <- diff(round(seq(0, iterations, length.out = segments + 1)))

invisible(loadNamespace("BDgraph"))
set.seed(number("seed"))
burnin <- number("burnin")
seconds <- total <- probabilities <- precision <- on_target <- 0
n_edges <- weights <- NULL
for (steps in lengths) {
  time <- system.time(
    fit <- BDgraph::bdgraph(
      data, method = option$method, algorithm = option$algorithm,
      iter = burnin + steps, burnin = burnin,
      not.cont = if (!is.null(discrete)) as.vector(discrete),
      g.prior = number("edge_prior"), df.prior = number("df"), g.start = start,
      jump = if (option$jump != "None") number("jump"),
      save = keep_graphs, cores = 1, verbose = FALSE
    )
  )
  start <- fit
  burnin <- 0
  seconds <- seconds + time[["user.self"]] + time[["sys.self"]]
  weight <- if (keep_graphs) sum(fit$graph_weights) else 1
  total <- total + weight
  probabilities <- probabilities + weight * BDgraph::plinks(fit, round = 15)
  precision <- precision + weight * fit$K_hat
  if (keep_graphs) {
    # A stored graph is its upper triangle as a string of 0s and 1s.
    n_edges <- c(n_edges, nchar(gsub("0", "", fit$sample_graphs, fixed = TRUE))[fit$all_graphs])
    weights <- c(weights, fit$all_weights)
  }
  if (!is.null(target)) {
    visits <- fit$sample_graphs == paste(target[upper.tri(target)], collapse = "")
    on_target <- on_target + sum(fit$graph_weights[visits])
  }
}

write_numbers("seconds", seconds)
write_numbers("probabilities", probabilities / total)
write_numbers("precision", precision / total)
write_numbers("n_edges", n_edges)
write_numbers("weights", weights)
if (!is.null(target)) write_numbers("target_probability", on_target / total)
writeLines(as.character(packageVersion("BDgraph")), file.path(folder, "version"))
