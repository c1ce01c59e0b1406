package guestsdk

import "embed"

// JS holds the TypeScript and JavaScript SDK, under "js".
//
//go:embed js/globals.d.ts js/src/*.ts js/engine/*.c js/engine/*.h
var JS embed.FS

// JSStandard holds, under "js/standard", what a build adds to the JavaScript
// engine so that it answers as Node does. No project gets a copy of it.
//
//go:embed js/standard/c/*.c js/standard/*.ts js/standard/intl/*.ts js/standard/packages/*/*.json js/standard/packages/*/*.js
var JSStandard embed.FS
