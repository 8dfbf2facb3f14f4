package testenv

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"slices"
	"testing"
)

// writeTinyModel writes a model of the Llama architecture, in which each token depends only on the token before it.
// After a prompt that ends with "!" it repeats " again" without end. After any other prompt it says " hello world".
func writeTinyModel(tb testing.TB, path string) {
	tb.Helper()
	const width, normalToken, unknownToken, controlToken, byteToken = 32, 1, 2, 3, 6
	tokens := []string{"<unk>", "<s>", "</s>", "▁hello", "▁world", "▁again"}
	kinds := []int32{unknownToken, controlToken, controlToken, normalToken, normalToken, normalToken}
	for value := range 256 {
		tokens, kinds = append(tokens, fmt.Sprintf("<0x%02X>", value)), append(kinds, byteToken)
	}
	// Each pair has a dimension of its own. The first pair also stands for every token that is in no other pair.
	pairs := [][2]string{
		{"<unk>", "▁hello"}, {"▁hello", "▁world"}, {"▁world", "</s>"},
		{"<0x21>", "▁again"}, {"▁again", "▁again"},
	}
	embedding, output := make([]float32, width*len(tokens)), make([]float32, width*len(tokens))
	for i, token := range tokens {
		dimension := slices.IndexFunc(pairs, func(pair [2]string) bool { return pair[0] == token })
		embedding[i*width+max(dimension, 0)] = 1
	}
	for dimension, pair := range pairs {
		output[slices.Index(tokens, pair[1])*width+dimension] = 10
	}

	file := ggufFile{tb: tb}
	file.set("general.architecture", ggufString, "llama")
	for _, name := range []string{"embedding_length", "feed_forward_length", "rope.dimension_count"} {
		file.set("llama."+name, ggufUint32, uint32(width))
	}
	for _, name := range []string{"block_count", "attention.head_count", "attention.head_count_kv"} {
		file.set("llama."+name, ggufUint32, uint32(1))
	}
	file.set("llama.context_length", ggufUint32, uint32(2048))
	file.set("llama.attention.layer_norm_rms_epsilon", ggufFloat32, float32(1e-5))
	file.set("tokenizer.ggml.model", ggufString, "llama")
	count := uint64(len(tokens))
	file.set("tokenizer.ggml.tokens", ggufArray, ggufString, count, tokens)
	file.set("tokenizer.ggml.scores", ggufArray, ggufFloat32, count, make([]float32, count))
	file.set("tokenizer.ggml.token_type", ggufArray, ggufInt32, count, kinds)

	file.addTensor("token_embd", embedding, width, count)
	file.addTensor("output", output, width, count)
	for _, name := range []string{"output_norm", "blk.0.attn_norm", "blk.0.ffn_norm"} {
		file.addTensor(name, slices.Repeat([]float32{1}, width), width)
	}
	// With zeros, the one layer changes nothing.
	for _, name := range []string{"attn_q", "attn_k", "attn_v", "attn_output", "ffn_gate", "ffn_up", "ffn_down"} {
		file.addTensor("blk.0."+name, make([]float32, width*width), width, width)
	}
	must(tb, os.WriteFile(path, file.encode(), 0o600))
}

// These are the types of GGUF's values.
const (
	ggufUint32  uint32 = 4
	ggufInt32   uint32 = 5
	ggufFloat32 uint32 = 6
	ggufString  uint32 = 8
	ggufArray   uint32 = 9
)

// ggufFile builds a model's file in version 3 of GGUF.
type ggufFile struct {
	tb                         testing.TB
	settings, tensors, weights bytes.Buffer
	settingCount, tensorCount  uint64
}

func (f *ggufFile) set(name string, typeAndValue ...any) {
	f.settingCount++
	f.write(&f.settings, name)
	f.write(&f.settings, typeAndValue...)
}

// addTensor needs a multiple of 8 weights, so that the next tensor is aligned.
func (f *ggufFile) addTensor(name string, weights []float32, shape ...uint64) {
	const float32Tensor = uint32(0)
	f.tensorCount++
	f.write(&f.tensors, name+".weight", int32(len(shape)), shape, float32Tensor, int64(f.weights.Len()))
	f.write(&f.weights, weights)
}

func (f *ggufFile) encode() []byte {
	const version, alignment = uint32(3), 32
	var file bytes.Buffer
	f.write(&file, []byte("GGUF"), version, f.tensorCount, f.settingCount, f.settings.Bytes(), f.tensors.Bytes())
	f.write(&file, make([]byte, -file.Len()&(alignment-1)), f.weights.Bytes())
	return file.Bytes()
}

func (f *ggufFile) write(to *bytes.Buffer, values ...any) {
	for _, value := range values {
		switch value := value.(type) {
		case string:
			f.write(to, uint64(len(value)), []byte(value))
		case []string:
			for _, text := range value {
				f.write(to, text)
			}
		default:
			must(f.tb, binary.Write(to, binary.LittleEndian, value))
		}
	}
}
