// Package js holds the tests that run the JavaScript SDK on its real engine.
// They need its toolchain, and so the build tag "sdks".
package js
