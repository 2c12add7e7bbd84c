-- NEDC epoch scoring: labels are compared at the middle of each epoch, up to the duration.
-- The verdicts' times go back from epochs to NEDC's ticks.
select
    c.* replace (
        n.origin + (c.start - e.origin) * $epoch as start,
        n.origin + (c.stop - e.origin) * $epoch as stop
    )
from compared(epoch_events, epoch_pairs, epoch_units, 1) as c
inner join epoch_units as e on c.unit = e.unit
inner join nedc_units as n on c.unit = n.unit
