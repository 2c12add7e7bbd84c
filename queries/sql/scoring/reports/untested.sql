-- How many detections lie outside all test spans, and how many reach out of them.
with tested as (
    select
        any_value(e.stop_s - e.onset_s) as length_s,
        sum(least(e.stop_s, u.stop_s) - greatest(e.onset_s, u.start_s))
        filter (where u.unit is not null) as tested_s
    from given_events as e
    left join units as u
        on e.recording = u.recording and e.onset_s < u.stop_s and e.stop_s >= u.start_s
    where not e.is_reference
    group by e.rowid
)

select
    count(*) filter (where tested_s is null or (tested_s = 0 and length_s > 0)) as outside,
    count(*) filter (where tested_s > 0 and tested_s < length_s - 0.011) as cut
from tested
