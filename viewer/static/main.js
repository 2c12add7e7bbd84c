/** Starts the viewer. */

import { get } from "./api.js";
import { startCorrecting } from "./correct.js";
import { startKeys } from "./keys.js";
import { startReview } from "./review.js";

/** @type {import("./api.js").Corpus} */
const corpus = await get("corpus");
startReview(corpus);
startCorrecting(corpus);
startKeys();
