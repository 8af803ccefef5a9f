project:
  type: website
  output-dir: _site
  render:
    - nbs/*.ipynb
    - nbs/*/*.ipynb
    - nbs/*/*/*.ipynb

format:
  html:
    toc: true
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
          - nbs/tutorial/08_tuning.ipynb
          - nbs/tutorial/09_limits.ipynb
          - nbs/tutorial/10_departures.ipynb
          - nbs/tutorial/textbook.ipynb
      - section: Guide
        contents:
          - nbs/guide/own_table.ipynb
          - nbs/guide/penalty.ipynb
          - nbs/guide/pipelines.ipynb
          - nbs/guide/options.ipynb
          - nbs/guide/scores.ipynb
          - nbs/guide/groups.ipynb
          - nbs/guide/streams.ipynb
          - nbs/guide/explorers.ipynb
          - nbs/guide/migrating.ipynb
          - nbs/guide/guarantees.ipynb
          - nbs/guide/api.ipynb
          - nbs/guide/developing.ipynb
      - section: Studies
        contents:
          - nbs/studies/speed.ipynb
          - nbs/studies/tuning.ipynb
          - nbs/studies/raw_tables.ipynb
          - nbs/studies/simulations.ipynb
          - nbs/studies/real_data.ipynb
          - nbs/studies/benchmark.ipynb
          - nbs/studies/cliffs.ipynb
          - nbs/studies/contenders.ipynb
          - nbs/studies/experiments.ipynb
          - nbs/studies/store.ipynb
          - nbs/studies/timing.ipynb
          - nbs/studies/workloads.ipynb
      - section: The engine
        contents:
          - nbs/engine/01_kernels.ipynb
          - nbs/engine/02_compiling.ipynb
          - nbs/engine/03_columns.ipynb
          - nbs/engine/04_walker.ipynb
          - nbs/engine/05_factor.ipynb
          - nbs/engine/06_solve.ipynb
          - nbs/engine/07_pieces.ipynb
          - nbs/engine/08_ranking.ipynb
          - nbs/engine/09_stopping.ipynb
          - nbs/engine/10_guard.ipynb
          - nbs/engine/11_walk.ipynb
          - nbs/engine/12_tableau.ipynb
          - nbs/engine/13_units.ipynb
          - nbs/engine/14_table.ipynb
          - nbs/engine/15_fit.ipynb
          - nbs/engine/16_tall.ipynb
          - nbs/engine/17_updates.ipynb
          - nbs/engine/18_parallel.ipynb
          - nbs/engine/19_driver.ipynb
          - nbs/engine/20_trace.ipynb
          - nbs/engine/21_example.ipynb
          - nbs/engine/22_ladder.ipynb
      - section: The library
        contents:
          - nbs/library/package.ipynb
          - nbs/library/estimator.ipynb
          - nbs/library/results.ipynb
          - nbs/library/path.ipynb
          - nbs/library/pipelines.ipynb
          - nbs/library/scales.ipynb
          - nbs/library/metrics.ipynb
          - nbs/library/baselines.ipynb
          - nbs/library/demo.ipynb
          - nbs/library/precompile.ipynb
          - nbs/library/gcv.ipynb
          - nbs/library/tuning.ipynb
          - section: Inputs
            contents:
              - nbs/library/inputs/warnings.ipynb
              - nbs/library/inputs/frames.ipynb
              - nbs/library/inputs/arrays.ipynb
              - nbs/library/inputs/arguments.ipynb
              - nbs/library/inputs/per_row.ipynb
              - nbs/library/inputs/ranking.ipynb
              - nbs/library/inputs/advice.ipynb
          - section: Working with scikit-learn
            contents:
              - nbs/library/interop/turns.ipynb
              - nbs/library/interop/targets.ipynb
              - nbs/library/interop/linear_models.ipynb
          - section: The fitted model
            contents:
              - nbs/library/model/folds.ipynb
              - nbs/library/model/fitted.ipynb
              - nbs/library/model/queries.ipynb
          - section: Saving
            contents:
              - nbs/library/saving/format.ipynb
              - nbs/library/saving/old_pickles.ipynb
              - nbs/library/saving/copies.ipynb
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
