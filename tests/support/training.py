"""Runs Lightning and accelerate in each way of wiring, and prints what each epoch saw.

`python -m tests.support.training CORPUS FOLDER` is one rank; the environment says which.
"""

import json
import logging
import os
import sys
import warnings
from functools import partial
from pathlib import Path

import lightning
import torch
from accelerate import Accelerator
from accelerate.utils import gather_object
from torch.utils.data import DataLoader
from torchdata.stateful_dataloader import StatefulDataLoader

from szcorpus import SzcorpusWarning
from szcorpus.loaders import Loader, Sampler, Stream, Windows

BATCH = 16
RANK, RANKS = int(os.environ.get("RANK", 0)), int(os.environ.get("WORLD_SIZE", 1))


def places(positions):
    starts = map(float, positions["start_s"])
    return [
        f"{name} {start}" for name, start in zip(positions["recording_id"], starts, strict=True)
    ]


class Recorder(lightning.LightningModule):
    def __init__(self):
        super().__init__()
        self.layer = torch.nn.Linear(1, 1)
        self.epochs = {}

    def training_step(self, batch):
        x, y, positions = batch
        self.epochs.setdefault(self.current_epoch, []).extend(places(positions))
        loss = (self.layer(x.mean((1, 2))[:, None])[:, 0] - y).abs().mean()
        self.log("loss", loss, on_epoch=True, batch_size=len(y), sync_dist=True)
        return loss

    def validation_step(self, batch):
        self.layer(batch[0].mean((1, 2))[:, None])

    def configure_optimizers(self):
        return torch.optim.SGD(self.parameters(), 1e-6)


def trainer(**options):
    quiet = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}
    options = {"max_epochs": 2, "enable_checkpointing": "callbacks" in options} | options
    strategy = "ddp" if RANKS > 1 else "auto"
    return lightning.Trainer(accelerator="cpu", devices=RANKS, strategy=strategy, **quiet | options)


def fit(loader, validation=None, checkpoint=None, **options):
    model = Recorder()
    trainer(**options).fit(model, loader, validation, ckpt_path=checkpoint)
    return list(model.epochs.values())


def resumed(make, folder, **when):
    """Three epochs from the first checkpoint that `when` makes."""
    saver = lightning.pytorch.callbacks.ModelCheckpoint(folder, "{step:05}", save_top_k=-1, **when)
    fit(make(), callbacks=[saver], max_epochs=1)
    return fit(make(), checkpoint=min(Path(folder).iterdir()), max_epochs=3)


def resumed_later(make, folder, step, **options):
    """Three epochs from a checkpoint in the second: after batch `step`, or else at its end."""
    batches = len(make())
    when = {} if step is None else {"every_n_train_steps": batches + step % batches + 1}
    saver = lightning.pytorch.callbacks.ModelCheckpoint(folder, "{step:05}", save_top_k=-1, **when)
    fit(make(), callbacks=[saver], **options)
    return fit(make(), checkpoint=max(Path(folder).iterdir()), max_epochs=3, **options)


def gathered(accelerator, batches):
    """What `gather_for_metrics` collects, batch by batch."""
    means = [accelerator.gather_for_metrics(x.mean((1, 2))) for x, *_ in batches]
    return [torch.cat(means).tolist()]


def gathered_at_the_end(stream):
    means = [x.mean((1, 2)) for x, *_ in stream]
    return [torch.cat(gather_object(means)).tolist()]


def loop(loader, set_epoch=None):
    epochs = []
    for epoch in range(2):
        if set_epoch:
            set_epoch(epoch)
        epochs.append([place for _, _, positions in loader for place in places(positions)])
    return epochs


def wirings(windows, folder):
    def stream(**options):
        return Stream(windows, BATCH, buffer_mb=0.2, **options)

    def loader(**options):
        return Loader(windows, BATCH, **options)

    def sampled(**options):
        return DataLoader(windows, BATCH, sampler=Sampler(windows, **options))

    def wrapped(inner, **options):
        return DataLoader(inner, batch_size=None, **options)

    def stateful(**options):
        return StatefulDataLoader(
            windows, BATCH, sampler=Sampler(windows), drop_last=True, **options
        )

    # These are made before there is a process group.
    early = loader(), stream(workers=2, start_method="fork"), sampled()
    yield "lightning loader", lambda: fit(early[0], loader(drop_last=True))
    yield "lightning stream", lambda: fit(early[1], stream(shuffle=False))
    yield "lightning sampler", lambda: fit(early[2])
    yield "lightning late sampler", lambda: fit(sampled())
    yield "lightning wrapped", lambda: fit(wrapped(loader()))
    yield "lightning wrapped with workers", lambda: fit(wrapped(loader(), num_workers=1))
    yield "lightning given ranks", lambda: fit(sampled(rank=RANK, world_size=RANKS))
    yield "lightning three epochs", lambda: fit(stream(), max_epochs=3)
    yield "lightning resumed after an epoch", lambda: resumed(stream, folder / "a")
    yield (
        "lightning resumed within one",
        lambda: resumed(stream, folder / "b", every_n_train_steps=3),
    )

    undivided = {"use_distributed_sampler": False}
    yield "torchdata three epochs", lambda: fit(stateful(), max_epochs=3, **undivided)
    for name, make, step in (
        ("torchdata resumed within an epoch", stateful, 1),
        ("torchdata resumed at a last batch", partial(stateful, num_workers=1), -1),
        ("torchdata resumed after an epoch", partial(stateful, num_workers=1), None),
    ):
        yield name, partial(resumed_later, make, folder / name, step, **undivided)
    yield "torchdata hidden sampler", lambda: resumed(stateful, folder / "d", every_n_train_steps=2)

    accelerator = Accelerator(cpu=True)
    for name, make in (("loader", partial(loader, sampler=Sampler(windows))), ("stream", stream)):
        prepared = accelerator.prepare(make(device=accelerator.device))
        yield f"accelerate {name}", lambda prepared=prepared: loop(prepared, prepared.set_epoch)
    yield "accelerate sampler", lambda: loop(accelerator.prepare(sampled()))
    yield "accelerate without set_epoch", lambda: loop(accelerator.prepare(loader()))
    given = {"rank": RANK, "world_size": RANKS}
    yield "accelerate given ranks", lambda: loop(accelerator.prepare(sampled(**given)))

    every_x = torch.from_numpy(windows.batch(range(len(windows)))[0])
    prepared = accelerator.prepare(DataLoader(windows, BATCH))
    yield "evaluate alone", lambda: [every_x.mean((1, 2)).tolist()]
    yield "evaluate dataloader", lambda: gathered(accelerator, prepared)
    yield "evaluate stream", lambda: gathered_at_the_end(stream(shuffle=False, device="cpu"))
    yield "evaluate loader", lambda: gathered(accelerator, loader(device="cpu"))
    yield "lightning validates a loader", lambda: fit(stream(), loader(), max_epochs=1)


def main(corpus, folder):
    logging.disable(logging.WARNING)
    windows = Windows(corpus, "avg", step=2, positions=True)
    seen = {"all": places(windows.batch(range(len(windows)))[2])}
    for name, train in wirings(windows, Path(folder)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            epochs = train()
        said = [str(one.message) for one in caught if one.category is SzcorpusWarning]
        seen[name] = {"epochs": epochs, "said": " ".join(said)}
    print(json.dumps(seen))


if __name__ == "__main__":
    main(*sys.argv[1:])
