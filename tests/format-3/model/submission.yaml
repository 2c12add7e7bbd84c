# Before you submit, name the authors, the licence and where the image can be pulled.
title: "forest"
short_title: "forest"
image: "localhost/forest:1"
authors: [{"family_names": "szcorpus"}]
license: "MIT"
abstract: "A random forest on hand-made features, after Pale et al. (2023), section 3.2."
version: "0.3.0"
datasets: ["ear", "seizeit2"]
