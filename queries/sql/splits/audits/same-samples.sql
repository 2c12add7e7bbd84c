-- No fold tests on samples that it trains or validates on under another recording's name.
-- `copied_spans` has each copy once: a span of a recording, which another has `offset_s` later.
-- A pair of recordings is reported for its first fold, and not at all if `same-source` has it.
with copies as (
    select c.*
    from copied_spans as c
    inner join known_recordings as r on c.recording_id = r.recording_id
    inner join known_recordings as o on c.other_id = o.recording_id
    where r.source_hash <> o.source_hash or r.source = o.source
),

on_both_sides as (
    select
        c.recording_id,
        c.other_id,
        c.offset_s,
        a.fold,
        a.role,
        b.role as other_role,
        greatest(c.start_s, a.start_s, b.start_s - c.offset_s) as start_s,
        least(c.stop_s, a.stop_s, b.stop_s - c.offset_s) as stop_s
    from copies as c
    inner join given_spans as a on c.recording_id = a.recording_id
    inner join given_spans as b on c.other_id = b.recording_id and a.fold = b.fold
    where (a.role = 'test') <> (b.role = 'test')
)

select
    fold::bigint as fold,
    format(
        '{} from {:.0f} to {:.0f} s ({}) has the same samples as {} from {:.0f} to {:.0f} s ({})',
        recording_id, start_s, stop_s, role,
        other_id, abs(start_s + offset_s), stop_s + offset_s, other_role
    ) as message
from on_both_sides
-- Offsets are rounded, so spans that only touch may seem to overlap a little.
where stop_s - start_s > 0.1
qualify
    row_number() over (
        partition by recording_id, other_id order by fold, start_s - stop_s, start_s, offset_s
    ) = 1
