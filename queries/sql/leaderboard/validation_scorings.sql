-- Once `scores` holds the validation, runs share a ranking if they share its spans. They were all
-- scored just now on the same labels, so no fingerprint is needed, which would cover the test's too.
update scorings set
    fingerprint = null,
    tested = (
        select min(s.tested) from scores as s
        where s.run = scorings.run
    )
