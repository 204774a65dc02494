// A board that answers the link (docs/link.md) in wall time, on a pseudo-terminal.
//
// It has no gateware and no LED model, so it proves nothing about behaviour. It is here to time
// the host's threads, which the virtual board is too slow to strain.
//
// usage: paced_board CHAINS LEDS BAUD LATENCY_MS QUEUE_BYTES EVENT_SLOTS
// It prints its port. A byte on standard input starts the measurement afresh. At the end of the
// input it prints what has left its pins since, as JSON, and exits.
#include <fcntl.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <deque>
#include <vector>

using Bytes = std::vector<uint8_t>;

// In seconds. A slot is one command with its pause, and a tick is the unit of the link's timeouts.
constexpr double SLOT = 61.5e-6, TICK = 128e-6, USB_MICROFRAME = 125e-6;
constexpr double FIRST_REPLY = 74e-6, FORWARDING = 4e-6, NEXT_REPLY = 43.6e-6;
constexpr size_t USB_PAYLOAD = 510, WIRE_BUFFER = 4096, MOST_EVENT_BYTES = 240;

enum Op { NONE = 0x0, SET = 0x1, SYNC = 0x2, SEND = 0x4, COUNT = 0x8, WAIT = 0xE };
enum Control { HELLO = 0xA, START = 0xB };
enum Instruction { SET_RGB = 0x4, READ_TEMP = 0x8 };

struct Frame { double start; int number; };

struct Lane {
    std::deque<uint8_t> queue;
    int op = NONE, argument = 0, reg = 0, replies = 0;
    double deadline = 0, next_reply = 0;

    // The first LED's colour numbers the frames, which tells a new frame from a refresh.
    int first_colour = 0;
    std::vector<Frame> frames;
    std::vector<double> reads, written;
    double longest_unwritten = 0;

    int pop() { const int byte = queue.front(); queue.pop_front(); return byte; }
};

int leds, queue_bytes, event_slots;
std::vector<Lane> lanes;
Bytes events, to_host;
size_t events_sent;
int tag, sequence, overflows;
bool session, news, idle = true;
long pixels;
double measured_from;

double wall_time() {
    timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + now.tv_nsec / 1e9;
}

int crc(const Bytes& bytes) {
    int state = 0xFFFF;
    for (int byte : bytes) {
        state ^= byte << 8;
        for (int n = 0; n < 8; n++) state = (state << 1 ^ (state & 0x8000 ? 0x1021 : 0)) & 0xFFFF;
    }
    return state ^ 0xFFFF;
}

void append(Bytes& bytes, std::initializer_list<int> values) {
    bytes.insert(bytes.end(), values.begin(), values.end());
}

void take_packet(const Bytes& coded) {
    Bytes packet;
    for (size_t at = 0; at < coded.size();) {
        const size_t code = coded[at];
        if (at + code > coded.size()) return;
        packet.insert(packet.end(), coded.begin() + at + 1, coded.begin() + at + code);
        if ((at += code) < coded.size() && code < 255) packet.push_back(0);
    }
    if (packet.size() < 4) return;
    const int check = packet[packet.size() - 2] << 8 | packet.back();
    packet.resize(packet.size() - 2);
    if (crc(packet) != check) return;
    news = true;
    if (packet[0] >= 0x80) {
        const int kind = packet[0] >> 4;
        tag = packet[0] & 15;
        if (kind == HELLO || kind == START) session = kind == START, events.clear(), events_sent = 0;
    } else if (session && packet[1] == sequence) {
        auto& queue = lanes.at(packet[0]).queue;
        queue.insert(queue.end(), packet.begin() + 2, packet.end());
        overflows += int(queue.size()) >= queue_bytes;
        sequence = (sequence + 1) % 256, idle = false;
    }
}

// Returns the bytes that the packet takes on the wire.
int send_status() {
    const int first = events_sent / 4 % (2 * event_slots), chains = lanes.size();
    const size_t size = std::min(MOST_EVENT_BYTES, events.size() - events_sent);
    Bytes packet;
    append(packet, {session << 4 | tag, sequence, 0, overflows, idle << 7 | first >> 8, first});
    packet.insert(packet.end(), events.begin() + events_sent, events.begin() + events_sent + size);
    events_sent += size, news = false;
    if (!session)  // The description: a receiver for each chain, 36 MHz, and no optional feature.
        append(packet, {'i', 's', 1, chains, 0, chains, queue_bytes >> 8, queue_bytes,
                        event_slots >> 8, event_slots, 0x02, 0x25, 0x51, 0x00, 0, 0});
    const int check = crc(packet);
    append(packet, {check >> 8, check, 0});
    for (auto from = packet.begin(); from != packet.end();) {
        const auto zero = std::find(from, packet.end(), 0);
        to_host.push_back(zero - from + 1);
        to_host.insert(to_host.end(), from, zero);
        from = zero + 1;
    }
    to_host.push_back(0);
    return packet.size() + 1;
}

void note_written(Lane& lane, int led, double now) {
    lane.longest_unwritten = std::max(lane.longest_unwritten, now - lane.written[led]);
    lane.written[led] = now;
}

void send_command(Lane& lane, double now) {
    const int instruction = lane.argument >> 8, address = lane.reg++;
    int data = 0;
    for (int n = 0; n < 3; n++) data = data << 8 | lane.pop();
    if (instruction >= READ_TEMP) {
        lane.replies = leds, lane.next_reply = now + FIRST_REPLY + 2 * FORWARDING * leds;
        lane.reads.push_back(now);
    } else if (instruction == SET_RGB && address <= leds) {
        pixels++;
        for (int led = std::max(address - 1, 0); led < (address ? address : leds); led++)
            note_written(lane, led, now);
        if (address <= 1 && data != lane.first_colour)
            lane.first_colour = data, lane.frames.push_back({now, data});
    }
}

// Takes a lane as far as it gets in one slot. Only with `may_send` does it use the slot.
void advance(int index, double now, bool may_send) {
    Lane& lane = lanes[index];
    auto report = [&](int left) {
        if (session) append(events, {0x80 | index, 0x80 | left >> 8, left, 64});
    };
    for (;; lane.op = NONE) {
        if (lane.op == NONE) {
            if (lane.queue.empty()) return;
            const int high = lane.pop();
            lane.op = high >> 4, lane.argument = (high & 15) << 8 | lane.pop();
            lane.deadline = now + TICK * (lane.op == WAIT ? lane.argument : lane.reg);
        }
        if (lane.op == SET) {
            lane.reg = lane.argument;
        } else if (lane.op == SYNC) {
            if (session) return;
        } else if (lane.op >= SEND && lane.op < COUNT) {
            if (lane.argument & 255) {
                if (!may_send) return;
                may_send = false;
                send_command(lane, now);
                if (--lane.argument & 255) return;
            }
            const bool marked = lane.op & 1;
            if (marked) report(0);
        } else if (lane.op >= COUNT && lane.op < WAIT) {
            const bool collecting = session && lane.op & 1;
            for (; lane.argument && lane.replies && lane.next_reply <= now; lane.argument--) {
                if (collecting) append(events, {index, lane.replies >> 4, lane.replies << 4 | 1, 0x53});
                lane.replies--, lane.next_reply += NEXT_REPLY;
                lane.reg = 3, lane.deadline = now + lane.reg * TICK;
            }
            if (lane.argument && now < lane.deadline) return;
            if (lane.argument) lane.reg = 0;
            report(lane.argument);
        } else if (lane.op == WAIT) {
            if (now < lane.deadline) return;
            report(0);
        }
    }
}

void run_slot(double now) {
    int at_barrier[16] = {};
    for (size_t n = 0; n < lanes.size(); n++) {
        advance(n, now, false);
        at_barrier[lanes[n].argument >> 8] += lanes[n].op == SYNC;
    }
    bool busy = false;
    for (size_t n = 0; n < lanes.size(); n++) {
        Lane& lane = lanes[n];
        if (lane.op == SYNC && at_barrier[lane.argument >> 8] >= (lane.argument & 255)) lane.op = NONE;
        advance(n, now, true);
        busy |= lane.op != NONE || !lane.queue.empty();
    }
    news |= session && !idle && !busy;
    idle = !busy;
}

void start_measuring(double now) {
    measured_from = now, pixels = 0;
    for (Lane& lane : lanes) {
        lane.frames.clear(), lane.reads.clear();
        lane.written.assign(leds, now), lane.longest_unwritten = 0;
    }
}

void print_measurement(double now) {
    printf("{\"seconds\": %f, \"pixels\": %ld, \"overflows\": %d, \"chains\": [", now - measured_from,
           pixels, overflows);
    for (Lane& lane : lanes) {
        for (int led = 0; led < leds; led++) note_written(lane, led, now);
        printf("%s{\"longest_unwritten\": %f, \"reads\": [", &lane == &lanes[0] ? "" : ", ",
               lane.longest_unwritten);
        for (size_t n = 0; n < lane.reads.size(); n++) printf("%s%f", n ? ", " : "", lane.reads[n]);
        printf("], \"frames\": [");
        for (size_t n = 0; n < lane.frames.size(); n++)
            printf("%s[%f, %d]", n ? ", " : "", lane.frames[n].start, lane.frames[n].number);
        printf("]}");
    }
    printf("]}\n");
}

int open_terminal() {
    const int near = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK);
    grantpt(near), unlockpt(near);
    // Kept open, so that the terminal outlasts each host.
    const int far = open(ptsname(near), O_RDWR | O_NOCTTY);
    termios raw;
    tcgetattr(far, &raw), cfmakeraw(&raw), tcsetattr(far, TCSANOW, &raw);
    printf("%s\n", ptsname(near)), fflush(stdout);
    return near;
}

int main(int, char** argv) {
    lanes.resize(atoi(argv[1]));
    leds = atoi(argv[2]), queue_bytes = atoi(argv[5]), event_slots = atoi(argv[6]);
    const double byte_time = 10 / atof(argv[3]), latency = atof(argv[4]) / 1e3;
    const int terminal = open_terminal();
    fcntl(STDIN_FILENO, F_SETFL, O_NONBLOCK);

    std::deque<std::pair<double, uint8_t>> wire;  // each byte with its time of arrival
    Bytes packet;
    double now = wall_time(), downlink_free = 0, uplink_free = 0, flushed = 0;
    start_measuring(now);
    for (uint8_t buffer[WIRE_BUFFER];; usleep(60)) {
        const double wall = wall_time();
        const int got = wire.size() < WIRE_BUFFER ? read(terminal, buffer, sizeof buffer) : 0;
        for (int n = 0; n < got; n++) {
            downlink_free = std::max(downlink_free, wall + USB_MICROFRAME) + byte_time;
            wire.push_back({downlink_free, buffer[n]});
        }
        for (; now + SLOT < wall; now += SLOT) {
            for (; !wire.empty() && wire.front().first <= now; wire.pop_front())
                if (wire.front().second) packet.push_back(wire.front().second);
                else take_packet(packet), packet.clear();
            run_slot(now);
            while (uplink_free < now + SLOT && (news || events_sent < events.size()))
                uplink_free = std::max(uplink_free, now) + send_status() * byte_time;
        }
        // As an FTDI does: when a USB packet is full, or its latency timer runs out.
        if (to_host.size() >= USB_PAYLOAD || wall > flushed + latency) {
            const int written = to_host.empty() ? 0 : write(terminal, to_host.data(), to_host.size());
            to_host.erase(to_host.begin(), to_host.begin() + std::max(written, 0));
            flushed = wall;

            const int asked = read(STDIN_FILENO, buffer, 1);
            if (asked == 0) break;
            if (asked == 1) start_measuring(now);
        }
    }
    print_measurement(now);
}
