# `make docs` builds the site with Zensical, which reads MkDocs's format.
site_name: tourtune
site_description: Parameter tuning for solvers, with Optuna, Ray and MLflow
exclude_docs: "*.py"

theme:
  font: false # The site fetches nothing.
  features: [navigation.sections, content.code.copy, search.highlight]

markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true }

nav:
  - index.md
  - tutorial.md
  - What you want to do:
      - Tune HiGHS, SCIP, CP-SAT or PyVRP: open-solvers.md
      - Tune from PuLP, Pyomo and others: modelling-libraries.md
      - Make a solver faster: speed.md
      - Get better solutions: quality.md
      - Tune at a time limit: time-limits.md
      - Tune with costly runs: costly-runs.md
      - Respect a limit: outputs.md
      - Compare settings: compare.md
      - Choose by instance: rules.md
      - Use your own loop or queue: own-loop.md
      - Use a Ray cluster: cluster.md
      - Use Slurm: slurm.md
  - Describing a study:
      - own-solver.md
      - study-files.md
      - from-irace.md
      - from-optuna.md
  - Understanding a result:
      - report.md
      - verdict.md
      - tuning.md
  - Routes:
      - solvers.md
      - inputs.md
      - Methods:
          - solvers/hopfield.md
          - solvers/nets.md
          - solvers/elastic.md
          - solvers/sa.md
          - solvers/tabu.md
          - solvers/acs.md
          - solvers/ga.md
          - solvers/construction.md
          - solvers/reference.md
  - Reference:
      - python.md
      - troubleshooting.md
      - glossary.md
      - formats.md
      - benchmarks.md
      - papers.md
      - architecture.md
