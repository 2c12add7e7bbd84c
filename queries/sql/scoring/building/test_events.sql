-- Each event, once for every unit that it reaches into. The methods cut it at the unit's edge.
select
    u.unit,
    e.* exclude (recording)
from given_events as e
inner join units as u
    on e.recording = u.recording and e.onset_s < u.stop_s and e.stop_s > u.start_s
