/* The NREL 5 MW's baseline laws, written from section 7 of NREL/TP-500-38060, as a DISCON library.
 * It is the benchmark's peer in winds for which OpenFAST's runs do not exist. */
#include <math.h>

#define RECORD(n) swap[(n) - 1]

static const double CORNER = 1.570796, TOP_SPEED = 122.9096, RATED_SPEED = 121.6805;
static const double CUT_IN = 70.16224, OPTIMAL_FROM = 91.21091, OPTIMAL_GAIN = 2.332287;
static const double POWER = 5296610, MOST_TORQUE = 47402.91, TORQUE_RATE = 15000, SLIP = 0.1;
static const double KP = 0.01882681, KI = 0.008068634, DOUBLING = 0.1099965, PITCH_RATE = 0.1396263;
static const double DEG = 0.01745329;

static double speed, pitch, torque, integral;

static double within(double value, double low, double high) { return fmin(fmax(value, low), high); }

static double torque_curve(void) {
    if (speed >= RATED_SPEED || pitch >= DEG) return POWER / speed;
    double synchronous = RATED_SPEED / (1 + SLIP), rise = (speed - CUT_IN) / (OPTIMAL_FROM - CUT_IN);
    if (rise < 1) return fmax(rise, 0) * OPTIMAL_GAIN * OPTIMAL_FROM * OPTIMAL_FROM;
    double steep = POWER / RATED_SPEED * (speed - synchronous) / (RATED_SPEED - synchronous);
    return fmax(OPTIMAL_GAIN * speed * speed, steep);
}

void DISCON(float *swap, int *fail, char *input, char *name, char *message) {
    double dt = RECORD(3);
    if (RECORD(1) == 0) {
        speed = RECORD(20), pitch = RECORD(4), torque = fmin(torque_curve(), MOST_TORQUE);
        integral = pitch * (1 + pitch / DOUBLING) / KI;
    }
    speed += (1 - exp(-dt * CORNER)) * (RECORD(20) - speed);
    torque += within(fmin(torque_curve(), MOST_TORQUE) - torque, -TORQUE_RATE * dt, TORQUE_RATE * dt);
    double share = 1 / (1 + pitch / DOUBLING), error = speed - TOP_SPEED;
    integral = within(integral + error * dt, 0, 90 * DEG / (share * KI));
    double wanted = within(share * (KP * error + KI * integral), 0, 90 * DEG);
    pitch += within(wanted - pitch, -PITCH_RATE * dt, PITCH_RATE * dt);
    RECORD(42) = RECORD(43) = RECORD(44) = RECORD(45) = pitch;
    RECORD(47) = torque;
}
