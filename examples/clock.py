from edgebed.eviction.structures import Counts, Queue, compilable


@compilable
class Clock:
    """FIFO that gives a chunk a second round if it was hit during its first."""

    def __init__(self):
        self.queue = Queue()
        self.referenced = Counts()

    def on_insert(self, chunk, size):
        self.queue.push(chunk, size)

    def on_hit(self, chunk):
        self.referenced[chunk] = 1

    def on_remove(self, chunk):
        self.queue.take(chunk)
        self.referenced.forget(chunk)

    def victim(self):
        while self.referenced[self.queue.oldest]:
            self.referenced.forget(self.queue.oldest)
            self.queue.move_to_end(self.queue.oldest)
        return self.queue.oldest
