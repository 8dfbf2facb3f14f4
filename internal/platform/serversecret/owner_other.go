//go:build !unix

package serversecret

import "os"

// adoptOwner has nothing to do where a new file inherits its folder's permissions.
func adoptOwner(*os.File, ...string) {}
