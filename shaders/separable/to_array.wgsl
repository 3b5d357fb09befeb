// Stores a block in an array of vectors, through the `store` of one more file.

fn finish(thread: Thread) {
    let block = outputs_of(thread);
    let vectors = vectors_of(thread);
    let first = thread.brick * sweep.output.brick + dot(thread.index, sweep.output.threads);
    store(thread, first, block[0]);
    if vectors > 1u {
        store(thread, first + sweep.output.next, block[1]);
    }
    if vectors > 2u {
        store(thread, first + 2u * sweep.output.next, block[2]);
    }
    if vectors > 3u {
        store(thread, first + 3u * sweep.output.next, block[3]);
    }
}
