-- What each run was scored on, from the rows of `manifests`: a folder and its manifest.json.
-- A run is stale once a folder that it was scored from is gone, or has another fingerprint.
with scored as (
    select
        manifest,
        manifest ->> 'name' as run,
        list_concat(manifest -> '$.caveats[*]', manifest -> '$.run_caveats[*]') as caveats
    from manifests
    where starts_with(folder, 'scores/')
),

inputs as (
    select
        run,
        -- Before format 3, the tested dataset was the only one among the inputs.
        'datasets/' || coalesce((manifest ->> 'dataset'), '') as tested_folder,
        unnest(map_entries((manifest -> 'inputs')::map (varchar, varchar))) as input
    from scored
),

judged as (
    select
        i.run,
        max(i.input.value) filter (
            i.tested_folder in (i.input.key, split_part(i.input.key, '/', 1) || '/')
        ) as fingerprint,
        bool_or(i.input.value is distinct from (m.manifest ->> 'fingerprint')) as stale
    from inputs as i
    left join manifests as m on i.input.key = m.folder
    group by i.run
)

select
    s.run,
    j.fingerprint,
    s.manifest ->> 'tested' as tested,
    (s.manifest ->> 'synthetic')::boolean as synthetic,
    j.stale,
    s.manifest ->> 'scenario' as scenario,
    -- Before format 3 a caveat was a text, without a code.
    nullif(
        array_to_string(
            list_transform(s.caveats, lambda c: coalesce((c ->> 'text'), (c ->> '$'))), '; '
        ),
        ''
    ) as caveats,
    nullif(
        array_to_string(
            list_transform(s.caveats, lambda c: coalesce((c ->> 'code'), 'earlier-caveat')), ' '
        ),
        ''
    ) as caveat_codes
from scored as s
inner join judged as j on s.run = j.run
order by s.run
