// Command services stands in for the systems that the provisioning workflow calls.
package main

import (
	"encoding/json"
	"flag"
	"log"
	"net/http"
	"time"
)

func main() {
	listen := flag.String("listen", "127.0.0.1:9000", "the address to serve on")
	refuse := flag.String("refuse", "", "an effect to refuse, such as dns.create, to see a rollback")
	flag.Parse()
	log.Printf("listening on %s", *listen)
	server := http.Server{Addr: *listen, Handler: services(*refuse, log.Printf), ReadHeaderTimeout: 10 * time.Second}
	log.Fatal(server.ListenAndServe())
}

// services answers every effect with an id and a URL made from the payload's name.
func services(refuse string, logf func(format string, args ...any)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		const bodyBytesMax = 1 << 20
		var input struct{ Name, ID string }
		if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, bodyBytesMax)).Decode(&input); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		effect := r.Header.Get("Wasaga-Effect")
		if effect == refuse {
			logf("%q refused", effect)
			http.Error(w, "refused on request", http.StatusConflict)
			return
		}
		logf("%q %q", effect, input.Name+input.ID)
		w.Header().Set("Content-Type", "application/json")
		data := map[string]string{"id": "id-" + input.Name, "url": "https://" + input.Name + ".internal"}
		if err := json.NewEncoder(w).Encode(map[string]any{"resultData": data}); err != nil {
			logf("answering %q: %v", effect, err)
		}
	}
}
