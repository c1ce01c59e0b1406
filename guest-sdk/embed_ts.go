package guestsdk

import "embed"

// JS holds the TypeScript and JavaScript SDK, under "js".
//
//go:embed js/globals.d.ts js/src/*.ts js/engine/*.c js/engine/*.h
var JS embed.FS
