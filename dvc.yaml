# The pipeline, as `szcorpus init` writes it. Edit params.yaml rather than this file: each stage
# reads its settings from there, so that no path or value passes through a shell.
# The stage `inputs` always runs. It hashes each later stage's settings, files and code into
# data/inputs.json, and a stage runs again when its part of that file changes.
stages:
  sample:
    desc: Generate the synthetic raw data that the datasets read
    cmd: szcorpus stage sample
    params: ["sample", "datasets"]
    outs:
      - data/sample: {persist: true, cache: false}
      - data/fetched/sample

  download:
    foreach: ${downloads}
    do:
      desc: Download one dataset
      cmd: szcorpus stage download "${key}"
      params: ["downloads.${key}", "datasets"]
      outs:
        - data/raw/${key}: {persist: true, cache: false}
        - data/fetched/${key}.json: {persist: true, cache: false}

  folders:
    desc: Make the folders that later stages depend on, even if nothing is stored in them
    cmd: szcorpus stage folders
    outs:
      - data/corpus/splits/.keep
      - data/corpus/scores/.keep
      - data/signals/.keep
      - data/fetched/.keep

  inputs:
    desc: Hash what each later stage reads from outside the pipeline, and check the sources
    cmd: szcorpus stage inputs
    always_changed: true
    deps:
      - data/fetched
    outs:
      - data/inputs.json: {persist: true}

  ingest:
    foreach: ${datasets}
    do:
      desc: Convert one dataset
      cmd: szcorpus stage ingest "${key}"
      params:
        - data/inputs.json: ["ingest.${key}"]
      outs:
        - data/corpus/datasets/${key}/signals.zarr: {persist: true}
        - data/manifests/${key}.json: {persist: true}

  amend:
    foreach: ${datasets}
    do:
      desc: Apply one dataset's corrections, metadata and description
      cmd: szcorpus stage amend "${key}"
      params:
        - data/inputs.json: ["amend.${key}"]
      deps:
        - data/manifests/${key}.json
      outs:
        - data/corpus/datasets/${key}/manifest.json: {persist: true}
        - data/corpus/datasets/${key}/subjects.parquet: {persist: true}
        - data/corpus/datasets/${key}/recordings.parquet: {persist: true}
        - data/corpus/datasets/${key}/channels.parquet: {persist: true}
        - data/corpus/datasets/${key}/annotations.parquet: {persist: true}
        - data/corpus/datasets/${key}/channel_annotations.parquet: {persist: true}
        - data/corpus/datasets/${key}/event_attributes.parquet: {persist: true}
        - data/corpus/datasets/${key}/unlabelled.parquet: {persist: true}
        - data/corpus/datasets/${key}/findings.parquet: {persist: true}
        - data/corpus/datasets/${key}/quality.parquet: {persist: true}
        - data/corpus/datasets/${key}/bookkeeping: {persist: true}
        - data/corpus/datasets/${key}/corrections.parquet: {persist: true}
        - data/corpus/datasets/${key}/attributes.parquet: {persist: true}
        - data/labels/${key}.json: {persist: true}
        - data/tables/${key}.json: {persist: true}

  preprocess:
    matrix:
      name: ${preprocess}
      dataset: ${datasets}
    desc: Make one preprocessed signal of one dataset
    cmd: szcorpus stage preprocess "${item.name}" "${item.dataset}"
    params:
      - data/inputs.json: ["preprocess.${item.name}"]
    deps:
      - data/manifests/${item.dataset}.json
    outs:
      - data/corpus/preprocessed/${item.name}/${item.dataset}: {persist: true}
      - data/signals/${item.name}/${item.dataset}.json

  reads:
    desc: Note what each split and model reads, so that no other change reruns it
    cmd: szcorpus stage reads
    params:
      - data/inputs.json: ["reads"]
    deps:
      - data/tables
      - data/signals
    outs:
      - data/reads

  split:
    matrix:
      dataset: ${datasets}
      split: ${splits}
    desc: Make one split of one dataset
    cmd: szcorpus stage split "${item.dataset}" "${item.split}"
    params:
      - data/inputs.json: ["split.${item.split}"]
    deps:
      - data/reads/splits/${item.split}.json
    outs:
      - data/corpus/splits/${item.dataset}-${item.split}
      - folds/${item.dataset}-${item.split}.csv: {persist: true, cache: false}

  baseline:
    matrix:
      model: ${baselines}
      dataset: ${datasets}
      split: ${splits}
    desc: Run one baseline on one split
    cmd: szcorpus stage baseline "${item.model}" "${item.dataset}" "${item.split}"
    params:
      - data/inputs.json: ["baseline.${item.model}"]
    deps:
      - data/labels/${item.dataset}.json
      - data/corpus/splits/${item.dataset}-${item.split}
      - data/reads/baselines/${item.model}.json
    outs:
      - data/corpus/runs/${item.model}_${item.dataset}-${item.split}

  score:
    matrix:
      model: ${baselines}
      dataset: ${datasets}
      split: ${splits}
    desc: Score one baseline's run
    cmd: szcorpus stage score "${item.model}_${item.dataset}-${item.split}"
    params:
      - data/inputs.json: ["score"]
    deps:
      - data/labels/${item.dataset}.json
      - data/corpus/splits/${item.dataset}-${item.split}
      - data/corpus/runs/${item.model}_${item.dataset}-${item.split}
    outs:
      - data/corpus/scores/${item.model}_${item.dataset}-${item.split}

  seed:
    matrix:
      model: ${baselines}
      dataset: ${datasets}
      split: ${splits}
      seed: ${seeds}
    desc: Run one baseline on one split with a further seed
    cmd: szcorpus stage seed "${item.model}" "${item.dataset}" "${item.split}" "${item.seed}"
    params:
      - data/inputs.json: ["seed.${item.model}"]
    deps:
      - data/labels/${item.dataset}.json
      - data/corpus/splits/${item.dataset}-${item.split}
      - data/reads/baselines/${item.model}.json
    outs:
      - data/corpus/runs/${item.model}_${item.dataset}-${item.split}_seed${item.seed}

  score-seed:
    matrix:
      model: ${baselines}
      dataset: ${datasets}
      split: ${splits}
      seed: ${seeds}
    desc: Score that run, apart from it so that new rules fit no model again
    cmd: szcorpus stage score "${item.model}_${item.dataset}-${item.split}_seed${item.seed}"
    params:
      - data/inputs.json: ["score-seed"]
    deps:
      - data/labels/${item.dataset}.json
      - data/corpus/splits/${item.dataset}-${item.split}
      - data/corpus/runs/${item.model}_${item.dataset}-${item.split}_seed${item.seed}
    outs:
      - data/corpus/scores/${item.model}_${item.dataset}-${item.split}_seed${item.seed}

  cross-train:
    matrix:
      model: ${cross}
      training: ${datasets}
    desc: Fit one model on one dataset, and predict on each of the others
    cmd: szcorpus stage cross-train "${item.model}" "${item.training}"
    params:
      - data/inputs.json: ["cross-train.${item.model}"]
    deps:
      - data/reads/cross/${item.model}.json
    outs:
      - data/corpus/splits/${item.model}_from-${item.training}
      - data/cross/${item.model}/${item.training}

  cross-test:
    matrix:
      model: ${cross}
      training: ${datasets}
      dataset: ${datasets}
    desc: Store and score those predictions on one dataset
    cmd: szcorpus stage cross-test "${item.model}" "${item.training}" "${item.dataset}"
    params:
      - data/inputs.json: ["cross-test.${item.model}"]
    deps:
      - data/labels/${item.dataset}.json
      - data/labels/${item.training}.json
      - data/corpus/splits/${item.model}_from-${item.training}
      - data/cross/${item.model}/${item.training}
    outs:
      - data/corpus/runs/${item.model}_${item.dataset}_from-${item.training}
      - data/corpus/scores/${item.model}_${item.dataset}_from-${item.training}

  train:
    foreach: ${models}
    do:
      desc: Fit one model on whole datasets, and keep it
      cmd: szcorpus stage train "${key}"
      params:
        - data/inputs.json: ["train.${key}"]
      deps:
        - data/reads/models/${key}.json
      outs:
        - data/models/${key}: {persist: true}

  run:
    foreach: ${runs}
    do:
      desc: Store and score a detector's output
      cmd: szcorpus stage run "${key}"
      params:
        - data/inputs.json: ["run.${key}"]
      deps:
        - ${item.path}
        - data/labels/${item.dataset}.json
        - data/corpus/splits
        - data/reads/corrected.json
      outs:
        - data/corpus/runs/${key}: {persist: true}
        - data/corpus/scores/${key}: {persist: true}

  terms:
    foreach: ${submissions}
    do:
      desc: Note one submission's limits, tests and scripts, so that no other change reruns it
      cmd: szcorpus stage terms "${key}"
      params:
        - data/inputs.json: ["terms.${key}"]
      deps:
        - data/manifests
        - data/corpus/splits
      outs:
        - data/terms/${key}

  submission:
    matrix:
      entry: ${submissions}
      dataset: ${datasets}
    desc: Run one submission on one dataset
    cmd: szcorpus stage submission "${item.entry}" "${item.dataset}"
    deps:
      - submissions/${item.entry}.yaml
      - data/manifests/${item.dataset}.json
      - data/terms/${item.entry}/${item.dataset}.json
    outs:
      - data/corpus/runs/${item.entry}_${item.dataset}

  score-submission:
    matrix:
      entry: ${submissions}
      dataset: ${datasets}
    desc: Score that run
    cmd: szcorpus stage score "${item.entry}_${item.dataset}"
    params:
      - data/inputs.json: ["score-submission"]
    deps:
      - data/labels/${item.dataset}.json
      - data/corpus/runs/${item.entry}_${item.dataset}
    outs:
      - data/corpus/scores/${item.entry}_${item.dataset}

  export:
    matrix:
      name: ${exports}
      dataset: ${datasets}
    desc: Export one dataset
    cmd: szcorpus stage export "${item.name}" "${item.dataset}"
    params:
      - data/inputs.json: ["export.${item.name}"]
    deps:
      - data/tables/${item.dataset}.json
      - data/corpus/splits
    outs:
      - data/export/${item.name}/${item.dataset}: {persist: true, cache: false}

  leaderboard:
    desc: Rank the runs that params.yaml lists, and write the site
    cmd: szcorpus stage leaderboard
    params:
      - data/inputs.json: ["leaderboard"]
    deps:
      - data/tables
      - data/corpus/scores
    outs:
      - data/site: {persist: true}
      - data/results/leaderboard.csv
      - data/results/over_seeds.csv
      - data/results/subjects.csv
    metrics:
      - data/results/metrics.json

plots:
  - data/results/subjects.csv:
      template: scatter
      x: fp_per_day
      y: sensitivity
      title: Event scoring, a point per run and subject
