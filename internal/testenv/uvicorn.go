package testenv

import (
	"net"
	"os"
	"os/exec"
	"sync"
	"testing"
)

// pythonWithFastAPI tries Debian's own Python first, because Debian's packages are for that Python only.
var pythonWithFastAPI = sync.OnceValue(func() string {
	const probe = "import importlib.util as u; assert all(map(u.find_spec, ['fastapi', 'uvicorn', 'websockets']))"
	for _, python := range []string{"/usr/bin/python3", "python3"} {
		if exec.Command(python, "-c", probe).Run() == nil {
			return python
		}
	}
	return ""
})

// FastAPIPython returns the path of a Python that has FastAPI, uvicorn and websockets.
func FastAPIPython(tb testing.TB) string {
	tb.Helper()
	const remedy = "install FastAPI, as with `apt-get install python3-fastapi python3-uvicorn python3-websockets`"
	python := pythonWithFastAPI()
	if python == "" {
		Missing(tb, "FastAPI", remedy)
	}
	return Program(tb, remedy, python)
}

// Uvicorn serves an application such as "shop:app" from the folder dir, with more environment variables.
func Uvicorn(tb testing.TB, dir, application string, variables ...string) *Server {
	tb.Helper()
	python, address := FastAPIPython(tb), Address(tb)
	host, port, _ := net.SplitHostPort(address)
	return newServer(tb, address, func() *exec.Cmd {
		command := exec.CommandContext(tb.Context(), python, "-m", "uvicorn", application,
			"--host", host, "--port", port)
		command.Dir, command.Env = dir, append(os.Environ(), variables...)
		return command
	})
}
