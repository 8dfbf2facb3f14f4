package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
)

// Ollama runs Ollama with one model, "tiny", which writeTinyModel describes. Nothing is downloaded.
func Ollama(tb testing.TB) *Server {
	tb.Helper()
	program := Program(tb, "install Ollama", "ollama")
	address, dir := Address(tb), tb.TempDir()
	ollama := func(arguments ...string) *exec.Cmd {
		command := exec.CommandContext(tb.Context(), program, arguments...)
		command.Dir = dir
		command.Env = []string{"HOME=" + dir, "OLLAMA_HOST=" + address, "OLLAMA_NO_CLOUD=1"}
		// Ollama runs a model in a second process, which it stops only if it is not killed itself.
		command.Cancel = func() error { return command.Process.Signal(syscall.SIGTERM) }
		return command
	}
	server := newServer(tb, address, func() *exec.Cmd { return ollama("serve") })
	tb.Cleanup(func() {
		if server.running != nil {
			_, server.running = server.running.Wait(), nil
		}
	})

	writeTinyModel(tb, filepath.Join(dir, "tiny.gguf"))
	const modelfile = "FROM ./tiny.gguf\nPARAMETER num_thread 1\nPARAMETER temperature 0\n"
	must(tb, os.WriteFile(filepath.Join(dir, "Modelfile"), []byte(modelfile), 0o600))
	if output, err := ollama("create", "tiny").CombinedOutput(); err != nil {
		tb.Fatalf("ollama create: %v\n%s", err, output)
	}
	return server
}
