"""`szcorpus sql`: one query, a script on stdin, or a prompt."""

import io
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Any

import duckdb

from szcorpus._errors import SzcorpusError, UsageError, warn
from szcorpus._system.files import write_file
from szcorpus._system.interrupts import prompting, stop_if_interrupted
from szcorpus._text.decoding import decode
from szcorpus.cli._memory import out_of_memory_message
from szcorpus.cli._output import print_data, print_table, tell
from szcorpus.cli._progress import signs_of_life
from szcorpus.queries import connect
from szcorpus.queries._connect import views_script
from szcorpus.queries._sql import Connection, Relation

MOST_ROWS_SHOWN = 1000


class _ResultFile:
    """A file to which each result is added in turn, as on the terminal."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.content = b""

    def add(self, content: bytes, form: str) -> None:
        if self.content and form == "parquet":
            raise SzcorpusError(
                f"{self.path}: a Parquet file holds one result, and it has the first; "
                "write the others with COPY (...) TO 'FILE'"
            )
        is_stream = self.path.exists() and not self.path.is_file()
        self.content += content
        write_file(self.path, content if is_stream else self.content)


def run_sql(corpus: str, query: str | None, form: str | None, output: Path | None) -> None:
    ending = output.suffix.lower()[1:] if output else ""
    form = form or (ending if ending in ("csv", "json", "parquet") else "table")
    if form == "parquet" and output is None and sys.stdout.isatty():
        raise UsageError("Parquet is binary; give --output FILE or redirect it")
    connection = connect(corpus)
    file = _ResultFile(output) if output else None
    if query is not None:
        _answer(connection, query, form, file)
        selects = sum(map(_is_select, connection.extract_statements(query)))
        if selects > 1 and file is None:
            warn(f"only the last of {selects} results is shown; a script on stdin shows each")
    elif sys.stdin.isatty():
        with prompting():
            _prompt(connection, form, file)
    else:
        lines = decode(sys.stdin.buffer.read(), "standard input").split("\n")
        for statement in _statements(iter(lines)):
            _answer(connection, statement, form, file)


def print_views(corpus: str, output: Path | None) -> None:
    script = views_script(corpus)
    if output:
        write_file(output, script.encode())
    else:
        sys.stdout.write(script)


def _is_select(statement: duckdb.Statement) -> bool:
    return statement.type == duckdb.StatementType.SELECT


def _statements(lines: Iterator[str], pending: list[str] | None = None) -> Iterator[str]:
    """Yield the statements. One ends at a line that ends in a semicolon outside quotes."""
    pending = [] if pending is None else pending
    for line in lines:
        command = line.strip().rstrip(";").lower()
        if not pending and command in (".quit", ".exit", "quit", "exit", "\\q"):
            return
        if not pending and command in (".tables", ".help", "help"):
            yield "show tables"
        elif pending or command:
            pending.append(line)
            text = "\n".join(pending)
            tokens = duckdb.tokenize(text)
            if tokens and text.encode()[tokens[-1][0] :].startswith(b";"):
                pending.clear()
                yield text
    if pending:
        yield "\n".join(pending)


def _prompt(connection: Connection, form: str, output: _ResultFile | None) -> None:
    with suppress(ImportError):
        import readline  # noqa: F401  (gives input() its history and line editing)

    def typed() -> Iterator[str]:
        while True:
            stop_if_interrupted()
            try:
                yield input("     ...> " if pending else "szcorpus> ")
            except KeyboardInterrupt:
                pending.clear()
                print()
            except EOFError:
                print()
                return

    tell("End a query with ; and leave with Ctrl-D. Try: show tables; describe recordings;")
    pending: list[str] = []
    for statement in _statements(typed(), pending):
        try:
            _answer(connection, statement, form, output)
        except (SzcorpusError, KeyboardInterrupt) as error:
            tell(f"error: {str(error) or 'interrupted'}")


def _answer(connection: Connection, query: str, form: str, output: _ResultFile | None) -> None:
    """Run a query on a thread, since DuckDB does not notice Ctrl-C while it works."""
    with signs_of_life("sql"), ThreadPoolExecutor(1) as pool:
        future = pool.submit(_run, connection, query, form, output)
        try:
            while not wait([future], 0.2).done:
                pass
        except KeyboardInterrupt:
            while not wait([future], 0.05).done:
                connection.interrupt()
            raise
        future.result()


def _run(connection: Connection, query: str, form: str, output: _ResultFile | None) -> None:
    try:
        if output is None:
            _show(connection.sql(query), form, None)
            return
        for statement in connection.extract_statements(query):
            result = connection.sql(statement.query)
            # Any other statement's "Count" is that of the rows that it changed.
            if result is not None and (_is_select(statement) or result.columns != ["Count"]):
                _show(result, form, output)
    except duckdb.OutOfMemoryException:
        raise SzcorpusError(out_of_memory_message(["sql"])) from None
    except duckdb.Error as error:
        raise SzcorpusError(str(error)) from None


def _show(result: Relation | None, form: str, output: _ResultFile | None) -> None:
    if result is None:
        return
    if output is None and form == "parquet":
        sys.stdout.buffer.write(_parquet(result))
    elif output is None:
        _print(result, form)
    elif form == "parquet":
        output.add(_parquet(result), form)
    else:
        with redirect_stdout(io.StringIO()) as text:
            _print(result, form)
        output.add(text.getvalue().encode(), form)


def _parquet(result: Relation) -> bytes:
    import pyarrow.parquet as pq

    pq.write_table(result.to_arrow_table(), sink := io.BytesIO())
    return sink.getvalue()


def _print(result: Relation, form: str) -> None:
    if form != "table":
        print_data(result.columns, result.fetchall(), form)
        return
    rows = result.limit(MOST_ROWS_SHOWN + 1).fetchall()
    cells = ([_cell(value) for value in row] for row in rows[:MOST_ROWS_SHOWN])
    kinds = [str(kind) for kind in result.types]
    numbers = {
        i for i, kind in enumerate(kinds) if "INT" in kind or kind[:3] in ("DOU", "FLO", "DEC")
    }
    print_table(result.columns, cells, numbers=numbers)
    if len(rows) > MOST_ROWS_SHOWN:
        tell(f"warning: only the first {MOST_ROWS_SHOWN:,} rows are shown; --format csv has all")


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}" if abs(value) >= 1000 else f"{round(value, 4) or value:.7g}"
    if isinstance(value, bool):
        return str(value).lower()
    return "NULL" if value is None else str(value)
