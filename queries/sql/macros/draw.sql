-- A random number from 0 up to 2^48 that depends on nothing but the seed and the key. MD5 is the
-- same in every library and version, which an engine's own hash is not.
create macro draw(seed, key) as ('0x' || md5(seed || ':' || key)[:12])::bigint
