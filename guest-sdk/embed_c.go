package guestsdk

import "embed"

// C holds the C SDK, under "c".
//
//go:embed c/wasaga.h
var C embed.FS
