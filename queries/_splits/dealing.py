"""Giving people their roles: those of an earlier split stay, and newcomers are placed."""

from typing import Any

import polars as pl

from szcorpus._errors import UsageError, counted, first_few, unknown, warn
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_table
from szcorpus._text.delimited import column_key
from szcorpus.queries._schemes import SplitSettings
from szcorpus.queries._splits.places import ROTATING, Places, dealing_of, places_in
from szcorpus.queries._sql import Session, sql_files, sql_text


class Dealer:
    """Deals the people of one split by person."""

    def __init__(
        self,
        name: str,
        scheme: str,
        settings: SplitSettings,
        people: pl.DataFrame,
        earlier: Places | None,
        reshuffle: bool,
    ) -> None:
        """`people` has the rows of the step `split_people`."""
        self.name = name
        self.scheme = scheme
        self.settings = settings
        self.dealing = dealing_of(scheme, settings.of(scheme))
        self.draws_people = False
        names = pl.col("dataset") + "/" + pl.col("subject")
        self._people = people.select("person", "dataset", "subject", name=names)
        self._earlier = earlier or Places({})
        is_shared = not self._earlier.people.keys().isdisjoint(self._people["name"])
        self.keeps = is_shared and not reshuffle and self._earlier.is_kept_by(self.dealing)
        self._kept = self._earlier if self.keeps else Places({})

    def deal(self, catalog: Catalog, session: Session, everyone: set[str]) -> Places:
        """Store the table `roles`. `everyone` includes the people who have no labelled time."""
        values = self.settings.in_ticks()
        folds = (place.tested_in or 0 for place in self._kept.people.values())
        values["next_fold"] = max([self._kept.last_fold, *folds]) + 1
        self._load_kept(session)
        session.load("given_strata", self._strata(catalog).to_arrow())
        session.store("roles", sql_files("splits/schemes")[self.scheme], values)
        validating = session.execute("from roles where role = 'validation' limit 1").fetchall()
        self.draws_people = self.settings.validation and not validating
        if self.draws_people:
            values["keeps_validation"] = self._kept.agrees(self.dealing, "validation_share")
            session.store("roles", sql_text("splits/building/validation_roles"), values)
        roles = session.run("from roles").pl().join(self._people, on="person")
        roles = roles.select("fold", "role", person="name")
        self._warn_of_stratify()
        self._warn_of_former_tests(roles)
        waiting = everyone - set(self._people["name"])
        people = {who: place for who, place in self._kept.people.items() if who in waiting}
        return Places(self.dealing, people | places_in(roles))

    def _load_kept(self, session: Session) -> None:
        rows = []
        for number, name in self._people.select("person", "name").rows():
            place = self._kept.people.get(name)
            if place and (place.tested_in is not None or self.scheme not in ROTATING):
                rows.append((number, place.tested_in, list(place.validates_in)))
        types: Any = {"person": pl.Int64, "tested_in": pl.Int64, "validates_in": pl.List(pl.Int64)}
        session.load("given_places", pl.DataFrame(rows, types, orient="row").to_arrow())

    def _strata(self, catalog: Catalog) -> pl.DataFrame:
        """Return each person's `stratum`, a number. It is null without `stratify`."""
        wanted = self.settings.stratify
        if wanted is None:
            return self._people.select("person", stratum=pl.lit(None, pl.Int64))
        datasets = self._people["dataset"].unique().to_list()
        sexes = read_table(catalog, schema.SUBJECTS, datasets)
        sexes = sexes.select("dataset", "subject", name=pl.lit("sex"), value="sex")
        attributes = pl.concat([sexes, read_table(catalog, schema.ATTRIBUTES, datasets)])
        names = sorted(set(attributes["name"]))
        # Pooled datasets may spell one column differently.
        spellings = [name for name in names if column_key(name) == column_key(wanted)]
        if not spellings:
            hint = "`szcorpus amend --metadata` adds attributes"
            raise UsageError(f"{unknown('attribute', wanted, names)}; {hint}")
        keys = ["dataset", "subject"]
        values = attributes.filter(pl.col("name").is_in(spellings)).drop_nulls("value")
        values = values.sort(pl.col("name") != wanted, "name").unique(keys, keep="first")
        people = self._people.join(values.drop("name"), on=keys, how="left")
        if lacking := sorted(people.filter(pl.col("value").is_null())["name"]):
            warn(
                f"{self.name}: {counted(len(lacking), 'person has', 'people have')} no {wanted}, "
                f"and they are balanced as a group of their own: {first_few(lacking)}"
            )
        elif people["value"].is_unique().all():
            warn(f"{self.name}: no two people have the same {wanted}, so it balances nothing")
        stratum = pl.col("value").rank("dense").fill_null(0).cast(pl.Int64)
        return people.select("person", stratum=stratum)

    def _warn_of_stratify(self) -> None:
        if self.settings.stratify is None:
            return
        is_kfold = self.scheme == "kfold"
        stays = self.keeps and (is_kfold or self._kept.agrees(self.dealing, "validation_share"))
        if not (is_kfold or self.draws_people):
            warn(f"stratify has no effect, as this {self.scheme} split draws no subjects")
        elif stays and not self._kept.agrees(self.dealing, "stratify"):
            warn(
                f"{self.name}: everyone keeps their place, so only newcomers are placed by "
                f"{self.settings.stratify}; reshuffle deals everyone anew"
            )

    def _warn_of_former_tests(self, roles: pl.DataFrame) -> None:
        """Warn of people whom their fold trains on now, or any fold if there was only one."""
        rows = [(who, place.tested_in) for who, place in self._earlier.people.items()]
        tested = pl.DataFrame(rows, {"person": pl.String, "fold": pl.Int64}, orient="row")
        keys = ["person", "fold"] if self._earlier.dealing.get("scheme") in ROTATING else ["person"]
        trained = roles.filter(pl.col("role") != "test").join(tested.drop_nulls(), on=keys)
        if people := sorted(set(trained["person"])):
            who = counted(len(people), "former test person is", "former test people are")
            warn(
                f"{self.name}: {who} now trained or validated on ({first_few(people)}). Do not "
                "mix models or exports of the earlier folds with these"
            )
