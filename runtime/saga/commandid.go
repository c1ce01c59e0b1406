package saga

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
)

// Locator is a 48-bit hash of an instance's reference. Every command id carries
// it, so a bare result leads to its instance with no index of commands. Two
// instances may share one; their ledgers tell them apart.
type Locator uint64

// Locate hashes a reference.
func Locate(ref abi.Ref) Locator {
	// No part holds a control character, so the zero bytes are unambiguous.
	sum := sha256.Sum256([]byte(ref.Tenant + "\x00" + ref.Name + "\x00" + ref.ID))
	return Locator(binary.BigEndian.Uint64(sum[:]) >> 16)
}

// The 74 free bits of a UUIDv7 hold the locator, then a counter that starts at
// the instance's nonce.
const (
	counterBits = 26
	lowBits     = 36 // Of the locator, after the variant; its top 12 follow the version.
)

func commandID(now Time, at Locator, nonce Seed, ordinal int) string {
	counter := (uint64(nonce) + uint64(ordinal)) & (1<<counterBits - 1)
	var id [16]byte
	binary.BigEndian.PutUint64(id[:], uint64(now)<<16|7<<12|uint64(at)>>lowBits)
	binary.BigEndian.PutUint64(id[8:], 2<<62|uint64(at)&(1<<lowBits-1)<<counterBits|counter)
	h := hex.EncodeToString(id[:])
	return h[:8] + "-" + h[8:12] + "-" + h[12:16] + "-" + h[16:20] + "-" + h[20:]
}

// LocateCommand reads the locator in a command id; false if it is no UUIDv7.
func LocateCommand(commandID string) (Locator, bool) {
	id, err := hex.DecodeString(strings.ReplaceAll(commandID, "-", ""))
	if err != nil || len(id) != 16 || id[6]>>4 != 7 {
		return 0, false
	}
	high, low := binary.BigEndian.Uint64(id), binary.BigEndian.Uint64(id[8:])
	return Locator(high&0xfff<<lowBits | low>>counterBits&(1<<lowBits-1)), true
}
