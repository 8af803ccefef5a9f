project:
  type: website
  output-dir: _site
  render:
    - nbs/*.ipynb
    - nbs/*/*.ipynb

format:
  html:
    toc: true
    html-math-method: mathml
    css: nbs/site.css

website:
  title: conflasso
  page-navigation: true
  sidebar:
    collapse-level: 1
    contents:
      - nbs/index.ipynb
      - section: Tutorial
        contents:
          - nbs/tutorial/01_conformal.ipynb
          - nbs/tutorial/02_lasso.ipynb
          - nbs/tutorial/03_initial_piece.ipynb
          - nbs/tutorial/04_continuation.ipynb
          - nbs/tutorial/05_interval_extraction.ipynb
          - nbs/tutorial/06_stopping.ipynb
          - nbs/tutorial/07_elastic_net.ipynb
          - nbs/tutorial/09_limits.ipynb
          - nbs/tutorial/10_departures.ipynb
          - nbs/tutorial/textbook.ipynb
      - section: Guide
        contents:
          - nbs/guide/own_table.ipynb
          - nbs/guide/penalty.ipynb
          - nbs/guide/pipelines.ipynb
          - nbs/guide/scores.ipynb
          - nbs/guide/streams.ipynb
          - nbs/guide/explorers.ipynb
          - nbs/guide/migrating.ipynb
          - nbs/guide/guarantees.ipynb
          - nbs/guide/api.ipynb
          - nbs/guide/developing.ipynb
      - section: Studies
        contents:
          - nbs/studies/speed.ipynb
          - nbs/studies/simulations.ipynb
          - nbs/studies/real_data.ipynb
          - nbs/studies/tuning.ipynb
          - nbs/studies/benchmark.ipynb
          - nbs/studies/contenders.ipynb
          - nbs/studies/experiments.ipynb
          - nbs/studies/store.ipynb
          - nbs/studies/workloads.ipynb
      - section: The engine
        contents:
          - nbs/engine/01_compile.ipynb
          - nbs/engine/02_columns.ipynb
          - nbs/engine/03_walker.ipynb
          - nbs/engine/04_factor.ipynb
          - nbs/engine/05_solve.ipynb
          - nbs/engine/06_pieces.ipynb
          - nbs/engine/07_ranking.ipynb
          - nbs/engine/08_stopping.ipynb
          - nbs/engine/09_guard.ipynb
          - nbs/engine/10_walk.ipynb
          - nbs/engine/11_sketch.ipynb
          - nbs/engine/12_units.ipynb
          - nbs/engine/13_table.ipynb
          - nbs/engine/14_tall.ipynb
          - nbs/engine/15_fit.ipynb
          - nbs/engine/16_updates.ipynb
          - nbs/engine/17_parallel.ipynb
          - nbs/engine/18_driver.ipynb
          - nbs/engine/19_trace.ipynb
          - nbs/engine/20_example.ipynb
      - section: The library
        contents:
          - nbs/library/package.ipynb
          - nbs/library/estimator.ipynb
          - nbs/library/baselines.ipynb
          - nbs/library/demo.ipynb
          - nbs/library/inputs.ipynb
          - nbs/library/interop.ipynb
          - nbs/library/metrics.ipynb
          - nbs/library/path.ipynb
          - nbs/library/results.ipynb
          - nbs/library/saving.ipynb
          - nbs/library/scales.ipynb
          - nbs/library/scores.ipynb
          - nbs/library/tuning.ipynb
      - section: Plots and explorers
        contents:
          - nbs/explorers/chapters.ipynb
          - nbs/explorers/choices.ipynb
          - nbs/explorers/copy_tutorial.ipynb
          - nbs/explorers/drawing.ipynb
          - nbs/explorers/example.ipynb
          - nbs/explorers/figures.ipynb
          - nbs/explorers/plots.ipynb
          - nbs/explorers/snapshot.ipynb
          - nbs/explorers/walk.ipynb
          - nbs/explorers/widget.ipynb
