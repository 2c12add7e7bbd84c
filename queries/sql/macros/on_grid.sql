-- The start of the sample that SzCORE's grid moves a time to. Both times are in seconds.
create macro on_grid(time_s, grid, rate) as case grid
    when 'floor' then floor(time_s * rate) / rate
    when 'majority' then round(time_s * rate) / rate
    else round(time_s, 6)
end
