-- Each run's missed seizures and false alarms by event scoring, the longest first.
select
    run,
    if(verdict = 'missed', 'missed seizure', 'false alarm') as error,
    recording_id,
    onset_s,
    duration_s
from verdicts
where method = 'event' and verdict in ('missed', 'false')
order by run asc, error desc, duration_s desc, recording_id asc, onset_s asc
