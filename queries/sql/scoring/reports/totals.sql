-- A row per method.
with run_channels as (
    select
        0 as run,
        $channels::double as channels
)

select
    * exclude (run, parameters, seizeit2),
    parameters,
    seizeit2
from totalled(counts, run_channels)
order by list_position($methods, method)
