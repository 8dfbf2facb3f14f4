// Calls a model API through the gateway with the vendors' own clients, and prints what each call returned.
import Anthropic from "@anthropic-ai/sdk";
import OpenAI from "openai";

const [gateway, apiKey] = process.argv.slice(2);
const openai = new OpenAI({ baseURL: `${gateway}/v1`, apiKey, maxRetries: 0 });
const anthropic = new Anthropic({ baseURL: gateway, apiKey, authToken: null, maxRetries: 0 });
const chat = { model: "small", messages: [{ role: "user", content: "Hello" }] };

const { data, response } = await openai.chat.completions.create(chat).withResponse();
console.log("chat:", data.choices[0].message.content, response.headers.get("x-credits-charged"));

// This loop would throw on a chunk with no choices, which the client has not asked for.
let text = "";
for await (const chunk of await openai.chat.completions.create({ ...chat, stream: true })) {
  text += chunk.choices[0].delta.content;
}
console.log("stream:", text);

const withUsage = { ...chat, stream: true, stream_options: { include_usage: true } };
for await (const chunk of await openai.chat.completions.create(withUsage)) {
  if (chunk.usage) console.log("usage:", chunk.usage.completion_tokens);
}

for await (const event of await openai.responses.create({ model: "small", input: "Hello", stream: true })) {
  if (event.type === "response.completed") console.log("response:", event.response.status);
}

const embeddings = await openai.embeddings.create({ model: "small", input: "Hello", encoding_format: "float" });
console.log("embedding:", embeddings.data[0].embedding.length);

const message = { ...chat, max_tokens: 100 };
console.log("message:", (await anthropic.messages.create(message)).content[0].text);
console.log("message stream:", await anthropic.messages.stream(message).finalText());

await openai.chat.completions.create(chat).catch((error) => console.log("refused:", error.status, error.code));
