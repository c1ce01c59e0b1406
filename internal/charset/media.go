package charset

import "strings"

// A label is what a Content-Type says of a body.
type label struct {
	media   string // In lower case, as "application/json".
	charset string
}

// parseLabel is laxer than mime.ParseMediaType, which gives no charset if any
// parameter is malformed or repeated. It allocates nothing for a label in lower case.
func parseLabel(contentType string) (l label) {
	media, parameters, _ := strings.Cut(contentType, ";")
	l.media = strings.ToLower(strings.TrimSpace(media))
	for parameter := range strings.SplitSeq(parameters, ";") {
		if name, value, _ := strings.Cut(parameter, "="); strings.EqualFold(strings.TrimSpace(name), "charset") {
			l.charset = strings.Trim(value, " \t\"'")
			break
		}
	}
	return l
}

// format is the part of the media type that says how a body is written: "json" for
// application/problem+json, and "protobuf" for application/x-protobuf.
func (l label) format() string {
	return strings.TrimPrefix(l.media[strings.LastIndexAny(l.media, "/+.")+1:], "x-")
}

func (l label) text() bool {
	switch l.format() {
	case "json", "ndjson", "xml", "yaml", "javascript", "www-form-urlencoded":
		return true
	case "octet-stream": // Some servers add a charset to whatever they send.
		return false
	}
	return strings.HasPrefix(l.media, "text/") || l.charset != "" && !l.binary()
}

func (l label) binary() bool {
	switch l.format() {
	case "json", "xml":
		return false
	case "protobuf", "proto", "grpc", "avro", "thrift", "cbor", "msgpack", "bson", "pdf", "zip", "gzip", "zstd", "wasm":
		return true
	}
	family, _, _ := strings.Cut(l.media, "/")
	return family == "image" || family == "audio" || family == "video" || family == "font" || family == "avro"
}

// Binary reports whether a Content-Type names a format that is never text, such as
// Protocol Buffers or an image. application/octet-stream names no format.
func Binary(contentType string) bool { return parseLabel(contentType).binary() }
