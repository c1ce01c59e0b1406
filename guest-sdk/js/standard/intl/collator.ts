import { Collator } from "../collation.ts";
import { publish } from "./namespace.ts";

publish("Collator", Collator, ["resolvedOptions"]);
