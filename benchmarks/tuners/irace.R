# Runs irace with its default settings and the given test. Each solver run is a line to the parent process and one back.
# With a cutoff, the budget is solver time, and adaptive capping is on.
suppressMessages(library(irace))
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
budget <- as.numeric(arguments[3])
cutoff <- as.numeric(arguments[4])
answers <- file("stdin", "r")

say <- function(kind, instance, seed, cap, configuration) {
  values <- vapply(configuration[parameters$names], function(value) as.character(value), "")
  cat("@", kind, instance, seed, cap, values, "\n")
  flush(stdout())
}

runner <- function(experiment, scenario) {
  say("run", experiment$instance, experiment$seed, min(cutoff, experiment$bound), experiment$configuration)
  answer <- as.numeric(readLines(answers, n = 1))
  if (cutoff > 0) list(cost = answer, time = answer) else list(cost = answer)
}

limits <- if (cutoff > 0) {
  list(maxTime = budget, capping = TRUE, boundMax = cutoff, boundPar = as.integer(arguments[5]))
} else {
  list(maxExperiments = budget)
}
parameters <- readParameters(file.path(folder, "parameters.txt"), digits = 6)
scenario <- defaultScenario(c(limits, list(
  targetRunner = runner,
  instances = arguments[-(1:6)],
  seed = as.integer(arguments[6]),
  testType = arguments[2],
  configurationsFile = file.path(folder, "default.txt"),
  digits = 6,
  execDir = folder,
  logFile = ""
)))
elites <- irace(scenario, parameters)
say("best", 0, 0, 0, elites[1, ])
