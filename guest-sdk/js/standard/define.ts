/** Puts `members` on `target` as built-in ones are: writable, and hidden from loops. */
export function define(target: object, members: object): void {
  for (const [name, value] of Object.entries(members) as [string, unknown][]) {
    Object.defineProperty(target, name, { value, writable: true, configurable: true });
  }
}
