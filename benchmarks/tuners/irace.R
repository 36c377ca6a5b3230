# Runs irace with its default settings and the given test. Each solver run is a line to the parent process and one back.
suppressMessages(library(irace))
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
answers <- file("stdin", "r")

say <- function(kind, instance, seed, configuration) {
  values <- vapply(configuration[parameters$names], function(value) format(value, digits = 15), "")
  cat("@", kind, instance, seed, values, "\n")
  flush(stdout())
}

runner <- function(experiment, scenario) {
  say("run", experiment$instance, experiment$seed, experiment$configuration)
  list(cost = as.numeric(readLines(answers, n = 1)))
}

parameters <- readParameters(file.path(folder, "parameters.txt"), digits = 6)
scenario <- defaultScenario(list(
  targetRunner = runner,
  instances = arguments[-(1:4)],
  maxExperiments = as.integer(arguments[2]),
  seed = as.integer(arguments[3]),
  testType = arguments[4],
  configurationsFile = file.path(folder, "default.txt"),
  digits = 6,
  execDir = folder,
  logFile = ""
))
elites <- irace(scenario, parameters)
say("best", 0, 0, elites[1, ])
