// Gives the outcomes of some cases of a group.

import { workflow } from "wasaga/ambient";
import { outcome } from "./check.js";
import * as groups from "./groups.js";

export default workflow({ name: "parity" }, async ({ group, facts, from, to }) =>
  groups[group](facts).slice(from, to).map(outcome),
);
