site_name: sktail
site_description: scikit-learn estimators for tail risk
theme:
  name: readthedocs
  highlightjs: false
markdown_extensions: [tables, toc]
validation:
  anchors: warn
  omitted_files: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            heading_level: 3
            filters: ["!^_"]
nav:
  - Which model?: index.md
  - Four jobs:
      - Design floods: design-floods.md
      - Layers and capital: layers-and-capital.md
      - Market risk: market-risk.md
      - A model in a pipeline: pipeline.md
  - Measures and input: measures.md
  - One distribution:
      - Peaks over threshold: gpd.md
      - Block maxima: gev.md
      - Short records: short-records.md
      - Limits, deductibles and weights: incomplete.md
      - A year of claims: aggregate.md
      - Bounded losses: dual.md
      - The empirical bound: bound.md
      - The maximum by horizon: maximum-risk.md
  - Covariates and history:
      - Trends and seasons: regression.md
      - Kernel models: kernel.md
      - Any quantile regressor: extrapolated.md
      - Volatility filters: filtered.md
  - In scikit-learn:
      - The tail index: tail-index.md
      - Tail features: features.md
      - Tuning: tuning.md
  - Checking:
      - Intervals: intervals.md
      - Backtests: backtests.md
      - Plots: plots.md
  - Running:
      - The command line: command-line.md
      - From a laptop to a cluster: scaling.md
      - Saving models: saving.md
      - Performance: performance.md
  - Reference:
      - API: api.md
      - Other names and libraries: translations.md
      - Where we differ from the papers: papers.md
      - Architecture: architecture.md
